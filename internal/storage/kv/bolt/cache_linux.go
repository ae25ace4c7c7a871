package bolt

import (
	"fmt"
	"os"

	"go.etcd.io/bbolt"
	"golang.org/x/sys/unix"
)

// unmap takes the pages that have been read out of our resident memory, if they are many. They stay in the
// kernel's cache, but each costs a fault to get back. The transaction keeps the mapping where it is.
func unmap(tx *bbolt.Tx) {
	if tx.Size() > residentBytes && mappedBytes() > residentBytes {
		_, _, _ = unix.Syscall(unix.SYS_MADVISE, tx.DB().Info().Data, uintptr(tx.Size()), unix.MADV_DONTNEED)
	}
}

// mappedBytes returns how much of our resident memory is files, the program included, or 0 if that is hidden.
func mappedBytes() int {
	var size, resident, ofFiles int
	pages, _ := os.ReadFile("/proc/self/statm")
	_, _ = fmt.Sscan(string(pages), &size, &resident, &ofFiles)
	return ofFiles * os.Getpagesize()
}

// bypassCache has whole blocks go straight to the disk, if the file system can do that. It spares each
// sync the write-back of the kernel's cache, and does not replace the sync.
func bypassCache(file *os.File) {
	if _, err := unix.FcntlInt(file.Fd(), unix.F_SETFL, unix.O_DIRECT); err != nil {
		return
	}
	if _, err := file.ReadAt(alignedBlocks(blockBytes), 0); err != nil { // The disk's own blocks may be larger.
		_, _ = unix.FcntlInt(file.Fd(), unix.F_SETFL, 0)
	}
}
