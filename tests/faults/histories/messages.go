package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
)

type action int

const (
	runBatch action = iota
	createBitmap
	deleteBitmap
	resizeBitmap
	importBitmap
	combineBitmap // With its group's partner, into itself.
	expireBitmap
	getBitmap
	transact
	query
)

// A request is what a client asks of one group, however often and by whichever RPC.
type request struct {
	bitmap         *bitmap // With parts, it only gives the group.
	action         action
	parts          []*request // The batches of a transaction, or the operands of a query.
	operations     []*pb.Operation
	ifVersion      *uint64
	creates        bool // Whether a batch has `create`.
	stale          bool
	missingIsEmpty bool
	size           uint64 // To resize or import to.
	bits           uint64 // To import.
	combining      pb.SetOperation
	ttl            time.Duration // For the bitmap that it makes, or for expireBitmap.
}

func (r *request) writes() bool {
	switch r.action {
	case getBitmap, query:
		return false
	case transact:
		return slices.ContainsFunc(r.parts, (*request).writes)
	case runBatch:
		return r.creates || slices.ContainsFunc(r.operations, func(o *pb.Operation) bool {
			return o.GetGet() == nil && o.GetRank() == nil && o.GetCount() == nil
		})
	}
	return true
}

// requiresAbsence says whether a part of a transaction only checks that its bitmap does not exist.
func (r *request) requiresAbsence() bool {
	return r.action == runBatch && r.ifVersion != nil && *r.ifVersion == 0 && len(r.operations) == 0 && !r.creates
}

// describes says whether the reply holds a BitmapInfo.
func (r *request) describes() bool {
	return slices.Contains([]action{createBitmap, resizeBitmap, importBitmap, expireBitmap, getBitmap}, r.action)
}

func (r *request) asBatch() *pb.BatchRequest {
	b := &pb.BatchRequest{Name: r.bitmap.name, Operations: r.operations, IfVersion: r.ifVersion, AllowStale: r.stale}
	if r.creates {
		b.Create = &pb.CreateIfMissing{Size: size, TtlMs: uint64(r.ttl.Milliseconds())}
	}
	return b
}

func (r *request) String() string {
	words := []string{[]string{"batch", "create", "delete",
		fmt.Sprint("resize:", r.size), fmt.Sprintf("import:%#x size:%d", r.bits, r.size),
		r.combining.String(), "expire", "describe", "transact", "query " + r.combining.String()}[r.action]}
	note := func(holds bool, word ...any) {
		if holds {
			words = append(words, fmt.Sprint(word...))
		}
	}
	note(r.parts == nil, r.bitmap.name)
	note(r.parts != nil, r.parts)
	for _, operation := range r.operations {
		note(operation == getAll, "get:all")
		note(operation != getAll, operation)
	}
	if r.ifVersion != nil {
		note(true, "if_version:", *r.ifVersion)
	}
	note(r.creates, "create")
	note(r.ttl != 0, "ttl:", r.ttl)
	note(r.missingIsEmpty, "missing_is_empty")
	note(r.stale, "allow_stale")
	return strings.Join(words, " ")
}

// The reasons for which the model refuses a request.
const (
	notFound       = "BITMAP_NOT_FOUND"
	alreadyExists  = "BITMAP_EXISTS"
	mismatch       = "VERSION_MISMATCH"
	notEnoughZeros = "NOT_ENOUGH_ZEROS"
)

// A reply is a version with values, a transaction's replies, or a refusal. A nil reply is that of
// a write that was given up.
type reply struct {
	version    uint64
	values     []uint64 // Those of all operations in a row. A list of bits is packed into one.
	expireTime int64
	batches    []*reply
	refusal    string
}

func (r *reply) String() string {
	switch {
	case r == nil:
		return "possibly applied"
	case r.refusal != "":
		return r.refusal
	case r.batches != nil:
		return fmt.Sprint(r.batches)
	case r.expireTime != 0:
		return fmt.Sprintf("version %d %#x until %d", r.version, r.values, r.expireTime)
	}
	return fmt.Sprintf("version %d %#x", r.version, r.values)
}
