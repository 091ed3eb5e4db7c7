//! The command's allocator: mimalloc for small blocks, and the system's for large ones.
//!
//! An ontology is millions of small objects, which mimalloc makes and frees much faster. But it keeps what is freed for
//! a while, and copies a block to grow it, which would double the memory of a chase.

use std::alloc::{GlobalAlloc, Layout};

use mimalloc::MiMalloc;

use crate::huge_pages::HugePages;

const LEAST_LARGE: usize = 8 << 10;

pub struct BySize;

fn is_large(size: usize) -> bool {
    size >= LEAST_LARGE
}

// SAFETY: a block's size is the same whenever it is passed in, so it always goes back to the allocator that made it.
unsafe impl GlobalAlloc for BySize {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        unsafe { if is_large(layout.size()) { HugePages.alloc(layout) } else { MiMalloc.alloc(layout) } }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        let size = layout.size();
        unsafe { if is_large(size) { HugePages.alloc_zeroed(layout) } else { MiMalloc.alloc_zeroed(layout) } }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe {
            if is_large(layout.size()) { HugePages.dealloc(block, layout) } else { MiMalloc.dealloc(block, layout) }
        }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        unsafe {
            match (is_large(layout.size()), is_large(size)) {
                (true, true) => HugePages.realloc(block, layout, size),
                (false, false) => MiMalloc.realloc(block, layout, size),
                _ => {
                    let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
                    if !moved.is_null() {
                        moved.copy_from_nonoverlapping(block, size.min(layout.size()));
                        self.dealloc(block, layout);
                    }
                    moved
                }
            }
        }
    }
}

/// Has glibc give large blocks back as they are freed. By default it keeps those of up to 32 MB.
pub fn tune() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: these calls only set numbers, before any other thread runs.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 4 << 20);
    }
}
