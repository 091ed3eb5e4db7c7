-- star
SELECT 'http://example.org/u/person/' || id, name, email, born, city FROM person WHERE kind IN (7, 8, 9, 10);
-- hierarchy
SELECT 'http://example.org/u/person/' || id FROM person WHERE kind IN (1, 2, 3, 4, 5);
-- everyone
SELECT 'http://example.org/u/person/' || id FROM (
  SELECT id FROM person UNION ALL
  SELECT * FROM (
    SELECT student FROM enrolment WHERE student NOT IN (SELECT id FROM person)
    UNION SELECT teacher FROM course WHERE teacher NOT IN (SELECT id FROM person)) strays) people;
-- everyone, trusting
SELECT 'http://example.org/u/person/' || id FROM person;
-- long_join
SELECT s.email, c.title, f.name
FROM enrolment e CROSS JOIN course c CROSS JOIN person p CROSS JOIN department d CROSS JOIN faculty f CROSS JOIN person s
WHERE e.grade = 1 AND s.id = e.student AND c.id = e.course AND c.level IN ('M', 'D')
  AND p.id = c.teacher AND d.id = p.department AND f.id = d.faculty;
-- cycle
SELECT 'http://example.org/u/person/' || s.id, 'http://example.org/u/course/' || c.id, 'http://example.org/u/person/' || s.advisor
FROM person s, course c, enrolment e WHERE c.teacher = s.advisor AND e.student = s.id AND e.course = c.id;
-- projection
SELECT city, 'http://example.org/u/department/' || department FROM (
  SELECT DISTINCT s.city, c.department FROM enrolment e CROSS JOIN person s CROSS JOIN course c
  WHERE e.student = s.id AND e.grade = 1 AND c.id = e.course) pairs;
-- lookup
SELECT c.title FROM person p, course c WHERE p.email = 'p777@example.org' AND c.teacher = p.id;
-- neighbours
SELECT DISTINCT p.name FROM person s, enrolment e, course c, person p
WHERE s.department = 1 AND e.student = s.id AND c.id = e.course AND p.id = c.teacher;
-- existential
SELECT 'http://example.org/u/person/' || id FROM person s
WHERE kind = 10 OR kind = 9 AND EXISTS (SELECT 1 FROM person p WHERE p.id = s.advisor AND p.kind IN (1, 2, 3));
-- negation
SELECT 'http://example.org/u/person/' || id FROM person s
WHERE kind IN (7, 8) AND NOT EXISTS (SELECT 1 FROM enrolment WHERE student = s.id AND grade = 1);
-- prerequisites
WITH RECURSIVE r(id) AS (
  SELECT needs FROM prerequisite WHERE course = 900 UNION SELECT needs FROM prerequisite, r WHERE course = r.id)
SELECT 'http://example.org/u/course/' || id FROM r;
-- lineage
WITH RECURSIVE r(id, name) AS (
  SELECT id, name FROM person WHERE advisor = 2 UNION ALL SELECT p.id, p.name FROM person p, r WHERE p.advisor = r.id)
SELECT DISTINCT name FROM r;
