package bolt

import (
	"go.etcd.io/bbolt"
	"golang.org/x/sys/unix"
)

// unmap takes the pages that have been read out of our resident memory. They stay in the kernel's cache.
// The transaction keeps the mapping where it is.
func unmap(tx *bbolt.Tx) {
	if tx.Size() > residentBytes {
		_, _, _ = unix.Syscall(unix.SYS_MADVISE, tx.DB().Info().Data, uintptr(tx.Size()), unix.MADV_DONTNEED)
	}
}
