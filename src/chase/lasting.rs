//! A predicate's facts as the chase reads them, with all that it works out about them. They outlast any one model.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::batch::Batch;
use super::reorder::reordered;
use super::rows::ascend;
use super::sketch::distinct_values;
use super::sort::sort;

pub(crate) struct Lasting {
    /// The cells that it was made of.
    source: Arc<Vec<u32>>,
    pub batch: Arc<Batch>,
    reordered: Mutex<Vec<(Vec<usize>, Arc<Batch>)>>,
    distinct: OnceLock<Vec<f64>>,
}

impl Lasting {
    pub fn new(source: &Arc<Vec<u32>>, width: usize, threads: usize) -> Lasting {
        let mut cells = Arc::clone(source);
        if !ascend(&cells, width) {
            sort(Arc::make_mut(&mut cells), width, threads);
        }
        let batch = Arc::new(Batch::new(cells, width));
        Lasting { source: Arc::clone(source), batch, reordered: Mutex::default(), distinct: OnceLock::new() }
    }

    pub fn is_made_of(&self, cells: &Arc<Vec<u32>>) -> bool {
        Arc::ptr_eq(&self.source, cells)
    }

    pub fn in_order(&self, order: &[usize], threads: usize) -> Arc<Batch> {
        if order.is_sorted() {
            return Arc::clone(&self.batch);
        }
        let mut known = self.reordered.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, batch)) = known.iter().find(|(own, _)| own == order) {
            return Arc::clone(batch);
        }
        let batch = Arc::new(reordered(&[self.batch.cells()], order, threads));
        known.push((order.to_vec(), Arc::clone(&batch)));
        batch
    }

    pub(super) fn distinct(&self) -> &[f64] {
        let columns = 0..self.batch.width();
        self.distinct.get_or_init(|| columns.map(|column| distinct_values(&[&self.batch], column)).collect())
    }
}
