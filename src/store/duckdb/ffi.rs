//! A safe face for the few functions of DuckDB's C interface that we call. The library has no other unsafe code.

use std::ffi::{CStr, CString, c_char, c_void};
use std::path::{Path, PathBuf};
use std::ptr::null_mut;
use std::sync::Arc;

use smallvec::SmallVec;

use crate::store::cell::Cell;
use crate::store::server::{Complaint, Done};

type Handle = *mut c_void;
/// It is 0 for success.
type State = u32;

/// `duckdb_result`, whose fields are DuckDB's alone.
#[repr(C)]
#[derive(Clone, Copy)]
struct RawResult([u64; 6]);

/// `duckdb_string_t`. Up to 12 bytes stand right after the length, and more behind the pointer.
#[repr(C)]
struct RawText {
    length: u32,
    prefix: [u8; 4],
    pointer: *const u8,
}

/// Declares each function once, for both its field and its loading.
macro_rules! functions {
    ($($name:ident($($argument:ty),*) $(-> $result:ty)?;)*) => {
        pub(super) struct Library {
            $($name: unsafe extern "C" fn($($argument),*) $(-> $result)?,)*
        }

        impl Library {
            fn of(file: &'static libloading::Library) -> Result<Library, libloading::Error> {
                // SAFETY: the signatures are those of duckdb.h, and the file stays loaded.
                unsafe { Ok(Library { $($name: *file.get(concat!("duckdb_", stringify!($name)))?,)* }) }
            }
        }
    };
}

functions! {
    create_config(*mut Handle) -> State;
    set_config(Handle, *const c_char, *const c_char) -> State;
    destroy_config(*mut Handle);
    open_ext(*const c_char, *mut Handle, Handle, *mut *mut c_char) -> State;
    close(*mut Handle);
    free(*mut c_void);
    connect(Handle, *mut Handle) -> State;
    disconnect(*mut Handle);
    interrupt(Handle);
    query(Handle, *const c_char, *mut RawResult) -> State;
    prepare(Handle, *const c_char, *mut Handle) -> State;
    prepare_error(Handle) -> *const c_char;
    nparams(Handle) -> u64;
    destroy_prepare(*mut Handle);
    execute_prepared_streaming(Handle, *mut RawResult) -> State;
    result_error(*mut RawResult) -> *const c_char;
    column_count(*mut RawResult) -> u64;
    column_type(*mut RawResult, u64) -> u32;
    destroy_result(*mut RawResult);
    fetch_chunk(RawResult) -> Handle;
    data_chunk_get_size(Handle) -> u64;
    data_chunk_get_vector(Handle, u64) -> Handle;
    destroy_data_chunk(*mut Handle);
    vector_get_data(Handle) -> *const c_void;
    vector_get_validity(Handle) -> *const u64;
}

/// Makes the symbols of the first that loads visible to the libraries loaded after it.
#[cfg(unix)]
fn load_globally(paths: &[PathBuf]) {
    use libloading::os::unix::{Library, RTLD_GLOBAL, RTLD_LAZY};
    // SAFETY: loading an interpreter's library does not start the interpreter.
    let loaded = paths.iter().find_map(|path| unsafe { Library::open(Some(path), RTLD_LAZY | RTLD_GLOBAL) }.ok());
    std::mem::forget(loaded);
}

#[cfg(not(unix))]
fn load_globally(_: &[PathBuf]) {}

impl Library {
    pub fn load(path: &Path, interpreters: &[PathBuf]) -> Result<Library, String> {
        // SAFETY: the file is DuckDB, as the user has installed it.
        let open = || unsafe { libloading::Library::new(path) };
        // Within Python, the interpreter's symbols are there already.
        let file = open().or_else(|_| {
            load_globally(interpreters);
            open()
        });
        file.and_then(|file| Library::of(Box::leak(Box::new(file)))).map_err(|error| {
            std::error::Error::source(&error).map_or(format!("{}: {error}", path.display()), ToString::to_string)
        })
    }
}

fn c_text(text: &str) -> Done<CString> {
    CString::new(text).map_err(|_| Complaint::new("the text holds a NUL character"))
}

/// # Safety
/// `message` is null, or a C string.
unsafe fn complaint(message: *const c_char) -> Complaint {
    let text =
        if message.is_null() { "DuckDB failed".into() } else { unsafe { CStr::from_ptr(message) }.to_string_lossy() };
    // The later lines show our own wrapping of the statement.
    let first = text.lines().next().unwrap_or("");
    let kind = first.split_once(':').map_or("Error", |(kind, _)| kind);
    Complaint { code: kind.to_owned(), is_cancellation: kind.starts_with("INTERRUPT"), ..Complaint::new(first) }
}

pub(super) struct Instance {
    library: &'static Library,
    handle: Handle,
}

// SAFETY: DuckDB lets any thread connect to a database.
unsafe impl Send for Instance {}
unsafe impl Sync for Instance {}

impl Instance {
    pub fn open(library: &'static Library, path: &str, options: &[(&str, &str)]) -> Done<Arc<Instance>> {
        let path = c_text(path)?;
        let options =
            options.iter().map(|(key, value)| Ok([c_text(key)?, c_text(value)?])).collect::<Done<Vec<_>>>()?;
        let (mut config, mut handle, mut error) = (null_mut(), null_mut(), null_mut());
        // SAFETY: each pointer is to a live local, and what DuckDB allocates is given back to it.
        unsafe {
            let is_open = (library.create_config)(&mut config) == 0
                && options.iter().all(|[key, value]| (library.set_config)(config, key.as_ptr(), value.as_ptr()) == 0)
                && (library.open_ext)(path.as_ptr(), &mut handle, config, &mut error) == 0;
            let result = if is_open { Ok(Arc::new(Instance { library, handle })) } else { Err(complaint(error)) };
            (library.destroy_config)(&mut config);
            (library.free)(error.cast());
            result
        }
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        // SAFETY: each connection holds the instance, so none is left.
        unsafe { (self.library.close)(&mut self.handle) }
    }
}

struct Session {
    instance: Arc<Instance>,
    handle: Handle,
}

// SAFETY: only its one `Connection` runs statements on it, and DuckDB lets any thread interrupt those.
unsafe impl Send for Session {}
unsafe impl Sync for Session {}

impl Drop for Session {
    fn drop(&mut self) {
        // SAFETY: statements borrow the connection, so none is left.
        unsafe { (self.instance.library.disconnect)(&mut self.handle) }
    }
}

pub(crate) struct Connection(Arc<Session>);

impl Connection {
    pub(super) fn new(instance: &Arc<Instance>) -> Done<Connection> {
        let mut handle = null_mut();
        // SAFETY: the instance is open.
        if unsafe { (instance.library.connect)(instance.handle, &mut handle) } != 0 {
            return Err(Complaint::new("DuckDB gives no connection"));
        }
        Ok(Connection(Arc::new(Session { instance: Arc::clone(instance), handle })))
    }

    pub(super) fn interrupter(&self) -> impl Fn() + Send + Sync + use<> {
        let session = Arc::clone(&self.0);
        // SAFETY: the closure keeps the connection open.
        move || unsafe { (session.instance.library.interrupt)(session.handle) }
    }

    pub(super) fn execute(&mut self, sql: &str) -> Done {
        let (library, sql) = (self.0.instance.library, c_text(sql)?);
        let mut outcome = Outcome { library, raw: RawResult([0; 6]) };
        // SAFETY: the connection is open, and the outcome frees the result.
        let state = unsafe { (library.query)(self.0.handle, sql.as_ptr(), &mut outcome.raw) };
        outcome.check(state)
    }

    /// It takes one statement only.
    pub(super) fn prepare(&mut self, sql: &str) -> Done<Statement<'_>> {
        let (library, sql) = (self.0.instance.library, c_text(sql)?);
        let mut statement = Statement { session: &self.0, handle: null_mut() };
        // SAFETY: the connection is open, and the statement frees itself even if it failed.
        unsafe {
            if (library.prepare)(self.0.handle, sql.as_ptr(), &mut statement.handle) != 0 {
                return Err(complaint((library.prepare_error)(statement.handle)));
            }
        }
        Ok(statement)
    }
}

pub(super) struct Statement<'a> {
    session: &'a Session,
    handle: Handle,
}

impl Drop for Statement<'_> {
    fn drop(&mut self) {
        // SAFETY: the handle is this statement's own.
        unsafe { (self.session.instance.library.destroy_prepare)(&mut self.handle) }
    }
}

impl Statement<'_> {
    pub fn has_parameters(&self) -> bool {
        // SAFETY: the statement was prepared.
        unsafe { (self.session.instance.library.nparams)(self.handle) > 0 }
    }

    pub fn rows(&mut self, each: &mut dyn FnMut(&[Cell])) -> Done {
        let library = self.session.instance.library;
        let mut outcome = Outcome { library, raw: RawResult([0; 6]) };
        // SAFETY: the result lives as long as the outcome, and a chunk's vectors until the chunk is destroyed.
        unsafe {
            let state = (library.execute_prepared_streaming)(self.handle, &mut outcome.raw);
            outcome.check(state)?;
            let width = (library.column_count)(&mut outcome.raw);
            let types: Vec<u32> = (0..width).map(|column| (library.column_type)(&mut outcome.raw, column)).collect();
            loop {
                let mut chunk = (library.fetch_chunk)(outcome.raw);
                if chunk.is_null() {
                    // The rows may have ended because of an error.
                    return outcome.check(0);
                }
                let done = read_chunk(library, chunk, &types, each);
                (library.destroy_data_chunk)(&mut chunk);
                done?;
            }
        }
    }
}

struct Outcome {
    library: &'static Library,
    raw: RawResult,
}

impl Outcome {
    fn check(&mut self, state: State) -> Done {
        // SAFETY: the message belongs to the result, and is copied.
        unsafe {
            let message = (self.library.result_error)(&mut self.raw);
            if state == 0 && message.is_null() { Ok(()) } else { Err(complaint(message)) }
        }
    }
}

impl Drop for Outcome {
    fn drop(&mut self) {
        // SAFETY: DuckDB takes a result that is all zeros too.
        unsafe { (self.library.destroy_result)(&mut self.raw) }
    }
}

struct Vector {
    /// A `duckdb_type`.
    ty: u32,
    data: *const c_void,
    /// A bit for each row that is not NULL. It is null if all are.
    validity: *const u64,
}

/// # Safety
/// `chunk` is live, and its columns have these types.
unsafe fn read_chunk(library: &Library, chunk: Handle, types: &[u32], each: &mut dyn FnMut(&[Cell])) -> Done {
    unsafe {
        let mut vectors = Vec::new();
        for (column, &ty) in (0..).zip(types) {
            let vector = (library.data_chunk_get_vector)(chunk, column);
            let (data, validity) = ((library.vector_get_data)(vector), (library.vector_get_validity)(vector));
            vectors.push(Vector { ty, data, validity });
        }
        let mut cells = SmallVec::<[Cell; 16]>::new();
        for row in 0..(library.data_chunk_get_size)(chunk) as usize {
            cells.clear();
            for vector in &vectors {
                cells.push(vector.cell(row).ok_or_else(|| {
                    Complaint::new(format!("a column has a value of type number {}, which was not expected", vector.ty))
                })?);
            }
            each(&cells);
        }
    }
    Ok(())
}

impl Vector {
    /// # Safety
    /// The vector is live, and has this row.
    unsafe fn cell(&self, row: usize) -> Option<Cell<'_>> {
        unsafe {
            if !self.validity.is_null() && *self.validity.add(row / 64) >> (row % 64) & 1 == 0 {
                return Some(Cell::Null);
            }
            Some(match self.ty {
                2 => Cell::Integer(self.at::<i8>(row).into()),
                3 => Cell::Integer(self.at::<i16>(row).into()),
                4 => Cell::Integer(self.at::<i32>(row).into()),
                5 => Cell::Integer(self.at::<i64>(row)),
                1 | 6 => Cell::Integer(self.at::<u8>(row).into()),
                7 => Cell::Integer(self.at::<u16>(row).into()),
                8 => Cell::Integer(self.at::<u32>(row).into()),
                11 => Cell::Real(self.at::<f64>(row)),
                16 => {
                    let [low, high] = self.at::<[i64; 2]>(row);
                    (high == low >> 63).then_some(Cell::Integer(low))?
                }
                17 => Cell::Text(self.bytes(row)),
                18 => Cell::Blob(self.bytes(row)),
                _ => return None,
            })
        }
    }

    unsafe fn at<T: Copy>(&self, row: usize) -> T {
        unsafe { *self.data.cast::<T>().add(row) }
    }

    unsafe fn bytes(&self, row: usize) -> &[u8] {
        unsafe {
            let text = self.data.cast::<RawText>().add(row);
            let length = (*text).length as usize;
            let start = if length <= 12 { text.cast::<u8>().add(size_of::<u32>()) } else { (*text).pointer };
            std::slice::from_raw_parts(start, length)
        }
    }
}
