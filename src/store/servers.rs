//! The engines that are reached by URL.

#[cfg(feature = "mysql")]
use super::mysql::{self, MySql};
#[cfg(feature = "postgres")]
use super::postgres::{self, Postgres};
use super::server::{Driver, Scheme, Url};
use super::{Database, Server};
use crate::error::Result;
use crate::logic::Budget;

/// Connects, given the name for messages and whether changes are watched for.
type Connect = Box<dyn FnOnce(String, bool, &Budget) -> Result<Box<dyn Database>>>;

/// Reads a URL's settings.
type Configure = fn(&Url) -> Result<Connect>;

static ALL: [(&Scheme, Configure); 2] = [
    #[cfg(feature = "postgres")]
    (&postgres::SCHEME, |url| Postgres::new(url).map(connect)),
    #[cfg(not(feature = "postgres"))]
    (&Scheme { names: &["postgres", "postgresql"], parameters: Vec::new }, |_| left_out("postgres")),
    #[cfg(feature = "mysql")]
    (&mysql::SCHEME, |url| MySql::new(url).map(connect)),
    #[cfg(not(feature = "mysql"))]
    (&Scheme { names: &["mysql", "mariadb"], parameters: Vec::new }, |_| left_out("mysql")),
];

/// A URL is known as one even without its driver, so that no message shows its password as part of a file's name.
#[cfg(not(all(feature = "postgres", feature = "mysql")))]
fn left_out(feature: &str) -> Result<Connect> {
    Err(crate::error::Error::unsupported(format!("Piecewise was built without its feature `{feature}`")))
}

fn connect(driver: impl Driver) -> Connect {
    Box::new(|name, is_watched, budget| Ok(Box::new(Server::open(driver, name, is_watched, budget)?)))
}

/// A URL that one of the engines takes.
#[derive(Clone, Debug)]
pub(crate) struct Address {
    pub url: Url,
    configure: Configure,
}

impl Address {
    pub fn parse(text: &str) -> Option<Address> {
        ALL.iter().find_map(|&(scheme, configure)| Some(Address { url: Url::new(text, scheme)?, configure }))
    }

    /// The kinds of URL, as in "a postgres:// or a mysql://".
    pub fn kinds() -> String {
        ALL.iter().map(|(scheme, _)| format!("a {}://", scheme.names[0])).collect::<Vec<_>>().join(" or ")
    }

    /// A fault in the settings shows here, before any connection is made.
    pub fn configure(&self) -> Result<Connect> {
        (self.configure)(&self.url)
    }
}
