//! A clinical terminology in OWL 2 EL, of the shape of SNOMED CT, and a table of diagnoses coded in it.

use std::fmt::Write;
use std::path::Path;

use fastrand::Rng;
use rusqlite::Connection;

const PREAMBLE: &str = "@prefix : <http://example.org/> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
:partOf a owl:TransitiveProperty .
:site owl:propertyChainAxiom (:site :partOf) .
:dueTo rdfs:subPropertyOf :associatedWith .
";

pub const MAPPING: &str = r#"@prefix rr: <http://www.w3.org/ns/r2rml#> .
<#diagnosis> rr:logicalTable [ rr:tableName "diagnosis" ] ;
  rr:subjectMap [ rr:template "http://example.org/diagnosis{id}" ] ;
  rr:predicateObjectMap [
    rr:predicate <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> ;
    rr:objectMap [ rr:template "http://example.org/finding{code}" ]
  ] .
"#;

/// How many classes each hierarchy has.
pub struct Terminology {
    structures: usize,
    forms: usize,
    findings: usize,
}

fn some(property: &str, class: &str) -> String {
    format!("[ a owl:Restriction ; owl:onProperty :{property} ; owl:someValuesFrom :{class} ]")
}

fn parent(random: &mut Rng, number: usize) -> usize {
    random.usize(number / 6..=number / 3)
}

impl Terminology {
    pub fn new(classes: usize) -> Terminology {
        let (structures, forms) = (classes / 6, classes / 30);
        Terminology { structures, forms, findings: classes - structures - forms }
    }

    /// Every structure is part of another, so the chase is infinite. A third of the findings are defined.
    pub fn turtle(&self) -> String {
        let random = &mut Rng::with_seed(3);
        let mut text = format!("{PREAMBLE}:structure0 rdfs:subClassOf {} .\n", some("partOf", "structure0"));
        for number in 1..self.structures {
            let whole = some("partOf", &format!("structure{}", parent(random, number)));
            writeln!(text, ":structure{number} rdfs:subClassOf :structure{}, {whole} .", parent(random, number))
                .unwrap();
        }
        for number in 1..self.forms {
            writeln!(text, ":form{number} rdfs:subClassOf :form{} .", parent(random, number)).unwrap();
        }
        for number in 1..self.findings {
            writeln!(text, ":finding{number} {} .", self.finding(random, number)).unwrap();
        }
        text
    }

    fn finding(&self, random: &mut Rng, number: usize) -> String {
        // A finding is about as specific as its site and its form.
        let mut alike =
            |count: usize| random.usize(number * count / self.findings / 2..=number * count / self.findings);
        let site = some("site", &format!("structure{}", alike(self.structures)));
        let form = some("form", &format!("form{}", alike(self.forms)));
        let genus = format!(":finding{}", parent(random, number));
        if number.is_multiple_of(3) {
            return format!("owl:equivalentClass [ owl:intersectionOf ({genus} {site} {form}) ]");
        }
        let mut above = vec![genus, site];
        if number.is_multiple_of(5) {
            above.push(format!(":finding{}", parent(random, number)));
        }
        if number.is_multiple_of(7) {
            above.push(some("dueTo", &format!("finding{}", random.usize(..self.findings))));
        }
        format!("rdfs:subClassOf {}", above.join(", "))
    }

    pub fn diagnoses(&self, path: &Path, rows: usize) {
        let (connection, mut random) = (Connection::open(path).unwrap(), Rng::with_seed(4));
        connection
            .execute_batch("BEGIN; CREATE TABLE diagnosis (id INTEGER PRIMARY KEY, code INTEGER NOT NULL)")
            .unwrap();
        let mut insert = connection.prepare("INSERT INTO diagnosis (code) VALUES (?)").unwrap();
        for _ in 0..rows {
            insert.execute([random.u32(..self.findings as u32)]).unwrap();
        }
        connection.execute_batch("COMMIT").unwrap();
    }
}
