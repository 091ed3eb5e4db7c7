//! The system's allocator, with huge pages behind very large blocks. Those are then filled and searched with far fewer
//! faults. The command and the Python package both include this file; the library leaves the choice to its users.

use std::alloc::{GlobalAlloc, Layout, System};

pub struct HugePages;

// SAFETY: every block comes from the system's allocator, and goes back to it.
unsafe impl GlobalAlloc for HugePages {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        advised(unsafe { System.realloc(block, layout, size) }, size)
    }
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn advised(block: *mut u8, size: usize) -> *mut u8 {
    const LEAST_ADVISED: usize = 4 << 20;
    if size >= LEAST_ADVISED && !block.is_null() {
        // SAFETY: the block is the system's and alive, and this advice changes no byte. The range covers its whole
        // mapping, since one that is split in two cannot grow in place.
        unsafe {
            let before = block.addr() % libc::sysconf(libc::_SC_PAGESIZE) as usize;
            let length = before + libc::malloc_usable_size(block.cast());
            libc::madvise(block.wrapping_sub(before).cast(), length, libc::MADV_HUGEPAGE);
        }
    }
    block
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
fn advised(block: *mut u8, _: usize) -> *mut u8 {
    block
}
