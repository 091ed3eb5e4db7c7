-- 01
SELECT DISTINCT 'http://sws.ifi.uio.no/data/npd-v2/licence/' || h.prlNpdidLicence, h.prlLicenseeInterest, h.prlLicenseeDateValidFrom
FROM licence_licensee_hst h JOIN licence USING (prlNpdidLicence)
WHERE h.prlLicenseeDateValidFrom > '1979-12-31' AND h.prlLicenseeDateValidFrom <> '9999-12-31' AND h.prlLicenseeDateValidTo NOT NULL;
-- 03
SELECT prlName, prlDateGranted, prlDateValidTo FROM licence
WHERE prlDateGranted <> '9999-12-31' AND prlDateValidTo <> '9999-12-31' AND prlDateValidTo > '2000-12-31' ORDER BY 1;
-- 07
SELECT prfYear, prfMonth, prfPrdCondensateNetMillSm3, prfPrdGasNetBillSm3, prfPrdNGLNetMillSm3, prfPrdOilNetMillSm3, prfPrdOeNetMillSm3
FROM field_production_monthly WHERE prfPrdGasNetBillSm3 < 100;
-- 13
SELECT 'http://sws.ifi.uio.no/data/npd-v2/survey/' || seaName, seaCdpTotalKm, seaBoatTotalKm FROM seis_acquisition WHERE seaCdpTotalKm > 3660;
-- 16
SELECT count(*) FROM licence WHERE prlDateGranted > '1999-12-31' AND prlDateGranted <> '9999-12-31';
-- 18
SELECT f.fldName, avg(y.prfPrdOilNetMillSm3) FROM field_production_yearly y JOIN field f ON f.fldNpdidField = y.prfNpdidInformationCarrier
WHERE y.prfYear > 1999 AND y.prfNpdidInformationCarrier <> 44576 GROUP BY 1 ORDER BY 2 DESC;
-- 21
SELECT 'http://sws.ifi.uio.no/data/npd-v2/ncs/production/' || prfYear || '/' || prfMonth, prfPrdGasNetBillSm3
FROM field_production_totalt_NCS_month WHERE prfYear > 2000
UNION ALL
SELECT 'http://sws.ifi.uio.no/data/npd-v2/field/' || prfNpdidInformationCarrier || '/production/' || prfYear || '/' || prfMonth, prfPrdGasNetBillSm3
FROM field_production_monthly WHERE prfYear > 2000;
-- 27
SELECT 'http://sws.ifi.uio.no/data/npd-v2/licence/' || prlNpdidLicence || '/licensee/' || cmpNpdidCompany || '/history/'
  || prlLicenseeDateValidFrom || '/' || prlLicenseeDateValidTo, prlLicenseeDateValidFrom, prlLicenseeInterest, c.cmpLongName
FROM licence_licensee_hst JOIN company c USING (cmpNpdidCompany)
WHERE prlLicenseeDateValidFrom > '2005-01-01' AND prlLicenseeDateValidFrom <> '9999-12-31' AND prlLicenseeDateValidTo NOT NULL;
