//! Checks a server's certificate as OpenSSL does for libpq, which takes some that the web's rules do not.

use std::path::{Path, PathBuf};

use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{
    CertificateDer, CertificateRevocationListDer, ServerName, SignatureVerificationAlgorithm, UnixTime,
};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, RootCertStore};
use x509_parser::prelude::{ASN1Time, CertificateRevocationList, FromDer, GeneralName, X509Certificate};

use crate::error::{Error, Result};

pub(super) type Verdict<T = ()> = std::result::Result<T, rustls::Error>;

pub(super) fn unreadable(path: &Path, error: impl std::fmt::Display) -> Error {
    Error::input(format!("{}: {error}", path.display()))
        .hint("certificates, keys and revocation lists are read as PEM, without a passphrase")
}

/// A file with none is an error, since trusting it would check nothing.
pub(super) fn read_all<T: PemObject>(path: &Path) -> Result<Vec<T>> {
    let all: Vec<T> = T::pem_file_iter(path).and_then(Iterator::collect).map_err(|error| unreadable(path, error))?;
    if all.is_empty() { Err(unreadable(path, "it holds nothing of the kind that is needed")) } else { Ok(all) }
}

pub(super) fn parsed<'a>(certificate: &'a CertificateDer) -> Verdict<X509Certificate<'a>> {
    Ok(X509Certificate::from_der(certificate).map_err(|_| CertificateError::BadEncoding)?.1)
}

#[derive(Debug)]
pub(super) struct Trust {
    trusted: Vec<CertificateDer<'static>>,
    roots: RootCertStore,
    /// If there are any, each issuer must have one.
    revocations: Vec<CertificateRevocationListDer<'static>>,
    checks_name: bool,
}

impl Trust {
    pub fn new(
        trusted: Vec<CertificateDer<'static>>,
        revocation_files: &[PathBuf],
        checks_name: bool,
    ) -> Result<Trust> {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(trusted.iter().cloned());
        let mut revocations = Vec::new();
        for path in revocation_files {
            for list in read_all::<CertificateRevocationListDer>(path)? {
                CertificateRevocationList::from_der(&list).map_err(|error| unreadable(path, error))?;
                revocations.push(list);
            }
        }
        Ok(Trust { trusted, roots, revocations, checks_name })
    }

    pub fn verify(
        &self,
        own: &CertificateDer,
        chain: &[CertificateDer],
        name: &ServerName,
        now: UnixTime,
        algorithms: &[&dyn SignatureVerificationAlgorithm],
    ) -> Verdict {
        let certificate = parsed(own)?;
        let is_its_own_root = self.trusted.iter().any(|trusted| trusted == own);
        let is_of_version_1 = certificate.version().0 == 0;
        if is_its_own_root || is_of_version_1 {
            if !certificate.validity().is_valid() {
                return Err(CertificateError::Expired.into());
            }
            if !is_its_own_root && !self.roots_have_signed(&certificate) {
                return Err(CertificateError::UnknownIssuer.into());
            }
        } else {
            let own = ParsedCertificate::try_from(own)?;
            verify_server_cert_signed_by_trust_anchor(&own, &self.roots, chain, now, algorithms)?;
        }
        self.check_revocation(&certificate, chain)?;
        if self.checks_name { check_name(own, &certificate, name) } else { Ok(()) }
    }

    fn roots_have_signed(&self, certificate: &X509Certificate) -> bool {
        let mut roots = self.trusted.iter().filter_map(|root| parsed(root).ok());
        roots.any(|root| has_signed(&root, certificate) && root.validity().is_valid())
    }

    /// Follows the issuers from the server's own certificate up to a root.
    fn check_revocation(&self, own: &X509Certificate, chain: &[CertificateDer]) -> Verdict {
        if self.revocations.is_empty() {
            return Ok(());
        }
        let known: Vec<X509Certificate> =
            self.trusted.iter().chain(chain).filter_map(|other| parsed(other).ok()).collect();
        let mut certificate = own;
        for _ in 0..=known.len() {
            let Some(issuer) = known.iter().find(|issuer| has_signed(issuer, certificate)) else {
                return Err(CertificateError::UnknownRevocationStatus.into());
            };
            self.check_lists(certificate, issuer)?;
            if issuer.subject() == issuer.issuer() {
                return Ok(());
            }
            certificate = issuer;
        }
        Err(CertificateError::UnknownRevocationStatus.into())
    }

    fn check_lists(&self, certificate: &X509Certificate, issuer: &X509Certificate) -> Verdict {
        let mut verdict = Err(CertificateError::UnknownRevocationStatus);
        for (_, list) in self.revocations.iter().filter_map(|list| CertificateRevocationList::from_der(list).ok()) {
            if list.issuer() != issuer.subject() || list.verify_signature(issuer.public_key()).is_err() {
                continue;
            }
            if list.iter_revoked_certificates().any(|revoked| *revoked.serial() == certificate.serial) {
                return Err(CertificateError::Revoked.into());
            }
            if list.next_update().is_none_or(|next| next >= ASN1Time::now()) {
                verdict = Ok(());
            } else if verdict.is_err() {
                verdict = Err(CertificateError::ExpiredRevocationList);
            }
        }
        Ok(verdict?)
    }
}

fn has_signed(issuer: &X509Certificate, certificate: &X509Certificate) -> bool {
    issuer.subject() == certificate.issuer() && certificate.verify_signature(Some(issuer.public_key())).is_ok()
}

/// The common name counts only if the certificate has no other name of the kind.
fn check_name(own: &CertificateDer, certificate: &X509Certificate, name: &ServerName) -> Verdict {
    let alternatives = certificate.subject_alternative_name().map_err(|_| CertificateError::BadEncoding)?;
    let is_of_the_kind = |other: &GeneralName| match name {
        ServerName::IpAddress(_) => matches!(other, GeneralName::IPAddress(_)),
        _ => matches!(other, GeneralName::DNSName(_)),
    };
    if alternatives.is_some_and(|names| names.value.general_names.iter().any(is_of_the_kind)) {
        return verify_server_name(&ParsedCertificate::try_from(own)?, name);
    }
    let host = name.to_str();
    let common = certificate.subject().iter_common_name().next().and_then(|common| common.as_str().ok());
    let fits = common.is_some_and(|common| match (common.strip_prefix("*."), host.split_once('.')) {
        (Some(domain), Some((_, own))) => matches!(name, ServerName::DnsName(_)) && domain.eq_ignore_ascii_case(own),
        _ => common.eq_ignore_ascii_case(&host),
    });
    if fits {
        return Ok(());
    }
    let presented = Vec::from_iter(common.map(str::to_owned));
    Err(CertificateError::NotValidForNameContext { expected: name.to_owned(), presented }.into())
}
