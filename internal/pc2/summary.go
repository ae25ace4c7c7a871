package pc2

import (
	"crypto/sha256"
	"crypto/subtle"
	"slices"

	"mcptt.example/gms/internal/storage/records"
)

// Summary tells a client whether the ProSe Function may have forgotten some of its leases.
type Summary struct {
	// Start changes whenever the ProSe Function starts, since its data may then be an earlier copy.
	Start string
	// Digest covers the client's live leases. It is nil if the client has confirmed them since Start,
	// or if the ProSe Function cannot make one.
	Digest *Digest
}

const digestBuckets, bucketBytes = 256, 8

// Digest is a hash of a set of leases, in buckets, so that two sets show roughly where they differ.
type Digest [digestBuckets * bucketBytes]byte

// Add puts a lease in the set. The order does not matter.
func (d *Digest) Add(lease string, ids *records.Identifiers) {
	hash := hashLease(lease, ids)
	bucket := d.bucket(hash[0])
	subtle.XORBytes(bucket, bucket, hash[1:1+bucketBytes])
}

// Agrees reports whether two digests are equal in the bucket of a lease. If so, both sets have it or neither does.
func (d *Digest) Agrees(other *Digest, lease string, ids *records.Identifiers) bool {
	hash := hashLease(lease, ids)
	return other != nil && slices.Equal(d.bucket(hash[0]), other.bucket(hash[0]))
}

func (d *Digest) bucket(index byte) []byte { return d[int(index)*bucketBytes:][:bucketBytes] }

func hashLease(lease string, ids *records.Identifiers) [sha256.Size]byte {
	input := []byte(lease)
	for _, avp := range encodeIdentifiers(ids) {
		input = append(input, avp.Data.Serialize()...)
	}
	return sha256.Sum256(input)
}
