//! The public methods of [`Loader`].

use std::path::Path;
use std::sync::Arc;

use crate::cg::{GraphBase, Vocabulary};
use crate::error::{Error, Result, choice};
use crate::export::convert::Document;
use crate::knowledge::KnowledgeBase;
use crate::load::sources::{Place, TableSource};
use crate::load::{self, Input, Loader, Pool, Table};
use crate::logic::Budget;
use crate::mapping::DateSpelling;
use crate::reason::Options;
use crate::source::Source;
use crate::sql::dialect::ENGINES;

impl Loader {
    /// A loader with nothing in it.
    pub fn new() -> Self {
        Loader::default()
    }

    /// Adds a file of rules, facts, queries or mappings. Its extension, or else its content, tells its format.
    pub fn file(mut self, path: impl AsRef<Path>) -> Self {
        self.files.push(Input::Path(path.as_ref().to_owned()));
        self
    }

    /// Adds text as if it were a file of this name.
    pub fn text(mut self, name: &str, text: &str) -> Self {
        self.files.push(Input::Text(Source::new(name, text)));
        self
    }

    /// Sets the database: a SQLite or DuckDB file, a `.sql` script, a Parquet file, a CSV file with a header, a folder
    /// of those, or a `postgres://` or `mysql://` URL. It is named by its file's stem, or by its database.
    pub fn database(self, path: impl AsRef<Path>) -> Self {
        self.with_unnamed(TableSource::new(None, path.as_ref()))
    }

    /// Sets the database to what these SQL statements build in memory.
    pub fn database_script(self, sql: &str) -> Self {
        self.with_unnamed(TableSource {
            given_name: None,
            place: Place::Local(Input::Text(Source::new("the script", sql))),
        })
    }

    /// Adds a further database, of any kind that [`Loader::database`] takes. Its tables are `name.table`.
    pub fn source(mut self, name: &str, path: impl AsRef<Path>) -> Self {
        self.sources.push(TableSource::new(Some(name), path.as_ref()));
        self
    }

    /// Adds a further database that these SQL statements build in memory.
    ///
    /// ```
    /// # fn main() -> piecewise::Result<()> {
    /// let mut kb = piecewise::Loader::new()
    ///     .source_script("shop", "CREATE TABLE person (id); INSERT INTO person VALUES (1), (2);")
    ///     .source_script("crm", "CREATE TABLE person (id); INSERT INTO person VALUES (2);")
    ///     .load()?;
    /// assert!(kb.parse_query("?(X) :- <shop.person>(X), <crm.person>(X).").is_ok());
    /// assert!(kb.parse_query("?(X) :- person(X).").is_err());
    /// # Ok(())
    /// # }
    /// ```
    pub fn source_script(mut self, name: &str, sql: &str) -> Self {
        let place = Place::Local(Input::Text(Source::new("the script", sql)));
        self.sources.push(TableSource { given_name: Some(name.to_owned()), place });
        self
    }

    /// Adds a CSV or TSV file without a header, or a folder of them. The file's stem is the predicate.
    pub fn facts(mut self, path: impl AsRef<Path>) -> Self {
        self.facts.push(path.as_ref().to_owned());
        self
    }

    /// Adds a table that is in memory. Mappings can read it by this name; if none does, it is the predicate of this name.
    ///
    /// ```
    /// use piecewise::{Loader, Table, Value};
    ///
    /// let mut pets = Table::new(vec!["name".into(), "age".into()]);
    /// pets.push(&[Value::string("Tom"), Value::integer(3)])?;
    /// pets.push(&[Value::string("Rex"), Value::unbound()])?;
    /// let mut kb = Loader::new().table("pet", pets).load()?;
    /// for (query, count) in [("?(N) :- pet(N, _).", 2), ("?(N, A) :- pet(N, A).", 1)] {
    ///     let query = kb.parse_query(query)?;
    ///     assert_eq!(kb.answers(&query, &Default::default())?.rows.len(), count);
    /// }
    /// # Ok::<(), piecewise::Error>(())
    /// ```
    pub fn table(mut self, name: &str, table: impl Into<Arc<Table>>) -> Self {
        self.tables.retain(|(earlier, _)| earlier != name);
        self.tables.push((name.to_owned(), table.into()));
        self
    }

    /// Has [`KnowledgeBase::sql`] write for `sqlite`, `postgres`, `mysql`, `duckdb` or `spark`. Such a knowledge base is
    /// only for printing SQL.
    ///
    /// # Errors
    /// If there is no such engine.
    pub fn dialect(mut self, name: &str) -> Result<Self> {
        self.engine = Some(choice("dialect", name, &ENGINES)?);
        Ok(self)
    }

    /// Sets the base for relative IRIs in mappings.
    pub fn base(mut self, iri: &str) -> Self {
        self.base = Some(iri.to_owned());
        self
    }

    /// Sets the byte between the cells of CSV files, which is otherwise worked out from each file.
    pub fn delimiter(mut self, delimiter: u8) -> Self {
        self.layout.delimiter = Some(delimiter);
        self
    }

    /// Says whether `2,5` in a CSV file is a number or text. A column of such cells is otherwise an error.
    pub fn decimal_comma(mut self, is_number: bool) -> Self {
        self.layout.decimal_comma = Some(is_number);
        self
    }

    /// Leaves out this many lines at the top of each CSV file.
    pub fn skip_lines(mut self, count: usize) -> Self {
        self.layout.skipped_lines = Some(count);
        self
    }

    /// Says how many rows the header of each CSV file takes. The first has the names.
    pub fn header_rows(mut self, count: usize) -> Self {
        self.layout.further_header_rows = count.saturating_sub(1);
        self
    }

    /// Leaves out this many rows at the end of each CSV file.
    pub fn skip_last(mut self, count: usize) -> Self {
        self.layout.skipped_last_rows = count;
        self
    }

    /// Says whether `1,250.75`, `1.25E+01` and `12 kg` are numbers in a CSV column that has mostly numbers, in one unit.
    pub fn loose_numbers(mut self, are_numbers: bool) -> Self {
        self.layout.has_loose_numbers = are_numbers;
        self
    }

    /// Says how dates are spelt where their column does not show it.
    pub fn dates(mut self, spelling: DateSpelling) -> Self {
        self.dates = Some(spelling);
        self
    }

    /// Lets an equality rule tie two IRIs, as `owl:sameAs` does, where they would clash.
    pub fn no_unique_names(mut self) -> Self {
        self.has_no_unique_names = true;
        self
    }

    /// Answers as if no equality rule could equate two known values.
    pub fn ignore_clashes(mut self) -> Self {
        self.ignores_clashes = true;
        self
    }

    /// Sets the encoding of the files that are neither UTF-8 nor UTF-16, by a label such as `windows-1252`.
    ///
    /// # Errors
    /// If the WHATWG Encoding Standard has no such label.
    pub fn encoding(mut self, label: &str) -> Result<Self> {
        let unknown = || {
            Error::usage(format!("there is no encoding `{label}`"))
                .hint("try windows-1252, macintosh, shift_jis or gbk")
        };
        self.layout.encoding =
            Some(encoding_rs::Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(unknown)?);
        Ok(self)
    }

    /// Vouches that the rows keep to the declared foreign keys, so that joins and scans can be left out.
    /// If they do not, answers may be wrong.
    pub fn trust_foreign_keys(mut self) -> Self {
        self.trusts_foreign_keys = true;
        self
    }

    /// Reads everything, and checks the mappings against the database.
    ///
    /// # Errors
    /// With the file, line and column of the first thing that is wrong.
    pub fn load(&self) -> Result<KnowledgeBase> {
        load::load(self, &Budget::on_all_cores())
    }

    /// The same, within the time, the threads and the switch of the options.
    ///
    /// # Errors
    /// As for [`Loader::load`]; and if a limit is reached.
    pub fn load_within(&self, options: &Options) -> Result<KnowledgeBase> {
        load::load(self, &options.budget())
    }

    /// The same, for use from several threads.
    ///
    /// # Errors
    /// As for [`Loader::load_within`].
    pub fn pool(&self, options: &Options) -> Result<Pool> {
        Pool::new(self.clone(), &options.budget())
    }

    /// Reads the files as conceptual graphs, to operate on. DLGP statements become graphs too.
    ///
    /// # Errors
    /// If a file cannot be read, a graph breaks a signature, or an order of types has a cycle.
    pub fn graphs(&self) -> Result<GraphBase> {
        let entries = Document::read(self)?.into_graphs()?;
        Ok(GraphBase { vocabulary: Vocabulary::of(&entries)?, entries, budget: Options::default().budget() })
    }
}
