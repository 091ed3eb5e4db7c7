//! The public methods of the types that lower folders define, as thin calls into those folders.
//!
//! Nothing below calls them: the command line and the server may, as any user of the library does.

mod graphs;
mod knowledge_base;
mod loader;
mod pool;

pub use knowledge_base::Answers;
