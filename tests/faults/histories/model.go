package main

import (
	"fmt"
	"math/bits"
	"slices"
	"strings"

	"github.com/anishathalye/porcupine"
	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
)

// A bitmap is created with this many bits. It may grow, but its ones stay within one word.
const size = 64

// The bits of each bitmap's constant partner, with which it is combined. It has a size of its own.
const (
	partnerBits = 0x0F0F_3333_5555_00FF
	partnerSize = 100
)

// The reasons for which the model refuses a request.
const (
	notFound       = "BITMAP_NOT_FOUND"
	alreadyExists  = "BITMAP_EXISTS"
	mismatch       = "VERSION_MISMATCH"
	notEnoughZeros = "NOT_ENOUGH_ZEROS"
)

type action int

const (
	runBatch action = iota
	createBitmap
	deleteBitmap
	resizeBitmap
	importBitmap
	combineBitmap // With its partner, into itself.
	getBitmap
)

// A request is what a client asks of one bitmap, however often and by whichever RPC.
type request struct {
	bitmap     string
	action     action
	operations []*pb.Operation
	ifVersion  *uint64
	stale      bool
	size       uint64 // To resize or import to.
	bits       uint64 // To import.
	combining  pb.SetOperation
}

func (r *request) writes() bool {
	return r.action != runBatch && r.action != getBitmap || slices.ContainsFunc(r.operations, func(o *pb.Operation) bool {
		return o.GetGet() == nil && o.GetRank() == nil && o.GetCount() == nil
	})
}

func (r *request) String() string {
	words := []string{[]string{"batch", "create", "delete",
		fmt.Sprint("resize:", r.size), fmt.Sprintf("import:%#x size:%d", r.bits, r.size),
		r.combining.String(), "describe"}[r.action]}
	for _, operation := range r.operations {
		if operation == getAll {
			words = append(words, "get:all")
		} else {
			words = append(words, operation.String())
		}
	}
	if r.ifVersion != nil {
		words = append(words, fmt.Sprint("if_version:", *r.ifVersion))
	}
	if r.stale {
		words = append(words, "allow_stale")
	}
	return strings.Join(words, " ")
}

// A reply is a version with values, or a refusal. A nil reply is that of a write that was given up.
type reply struct {
	version uint64
	values  []uint64 // Those of all operations in a row. A list of bits is packed into one.
	refusal string
}

func (r *reply) String() string {
	switch {
	case r == nil:
		return "possibly applied"
	case r.refusal != "":
		return r.refusal
	}
	return fmt.Sprintf("version %d %#x", r.version, r.values)
}

// The state of one bitmap. Its version outlasts a delete.
type state struct {
	exists  bool
	size    uint64
	bits    uint64
	version uint64
	// The last write was merged or given up, so its version is only known to be at least the one above.
	unseen bool
}

func (s state) mayBeAt(version uint64) bool {
	return version == s.version || s.unseen && version > s.version
}

var model = porcupine.Model{
	Init: func() any { return state{} },
	Step: func(s, input, output any) (bool, any) {
		return step(s.(state), input.(*request), output.(*reply))
	},
	DescribeOperation: func(input, output any) string { return fmt.Sprint(input, " -> ", output) },
	DescribeState:     func(s any) string { return fmt.Sprintf("%+v", s) },
}

// A write that was given up never returns. So it may come after all else, and then has no effect
// that anyone saw: that is how it is only possibly applied.
func step(s state, r *request, got *reply) (bool, state) {
	next, values, refusal := apply(s, r)
	switch {
	case got == nil && refusal != "":
		return true, s
	case got == nil:
		next.version, next.unseen = next.version+1, true
		return true, next
	case got.refusal == mismatch && s.exists && s.unseen && r.ifVersion != nil:
		return true, s
	case got.refusal != "" || refusal != "":
		return got.refusal == refusal, s
	case got.version == 0 && r.writes():
		// Merged writes show no version, and may share one.
		if !next.unseen {
			next.version, next.unseen = next.version+1, true
		}
		return slices.Equal(values, got.values), next
	}
	legal := next.mayBeAt(got.version)
	if r.writes() {
		legal = got.version > next.version
	}
	next.version, next.unseen = got.version, false
	return legal && slices.Equal(values, got.values), next
}

// apply does all that a request does, short of making a version.
func apply(s state, r *request) (next state, values []uint64, refusal string) {
	// A combine checks the version of its destination before it looks for its sources.
	if !s.exists && r.action != createBitmap && r.action != importBitmap &&
		(r.action != combineBitmap || r.ifVersion == nil || *r.ifVersion == 0) {
		return s, nil, notFound
	}
	if r.ifVersion != nil && (s.exists || *r.ifVersion != 0) {
		if !s.exists || !s.mayBeAt(*r.ifVersion) {
			return s, nil, mismatch
		}
		s.version, s.unseen = *r.ifVersion, false
	}
	if r.action == createBitmap && s.exists {
		return s, nil, alreadyExists
	}
	switch r.action {
	case createBitmap:
		s.exists, s.size = true, size
	case deleteBitmap:
		s.exists, s.size, s.bits = false, 0, 0
	case resizeBitmap:
		s.size = r.size
	case importBitmap:
		s.exists, s.size, s.bits = true, r.size, r.bits
	case combineBitmap:
		s.size, s.bits = max(s.size, partnerSize), combine(r.combining, s.bits)
		values = []uint64{ones(s.bits)}
	}
	if r.action == resizeBitmap || r.action == importBitmap || r.action == getBitmap {
		values = []uint64{s.size, ones(s.bits)}
	}
	for _, operation := range r.operations {
		results, ok := run(operation, &s.bits)
		if !ok {
			return s, nil, notEnoughZeros
		}
		values = append(values, results...)
	}
	return s, values, ""
}

func combine(operation pb.SetOperation, word uint64) uint64 {
	switch operation {
	case pb.SetOperation_SET_OPERATION_AND:
		return word & partnerBits
	case pb.SetOperation_SET_OPERATION_OR:
		return word | partnerBits
	case pb.SetOperation_SET_OPERATION_XOR:
		return word ^ partnerBits
	}
	return word &^ partnerBits
}

func run(operation *pb.Operation, word *uint64) (values []uint64, ok bool) {
	var packed uint64
	switch o := operation.Kind.(type) {
	case *pb.Operation_Flip:
		for i, position := range o.Flip.Positions {
			*word ^= 1 << position
			packed |= *word >> position & 1 << i
		}
	case *pb.Operation_Set:
		for i, position := range o.Set.Positions {
			packed |= *word >> position & 1 << i
			*word |= 1 << position
		}
	case *pb.Operation_Clear:
		for i, position := range o.Clear.Positions {
			packed |= *word >> position & 1 << i
			*word &^= 1 << position
		}
	case *pb.Operation_Get:
		for i, position := range o.Get.Positions {
			packed |= *word >> position & 1 << i
		}
	case *pb.Operation_Rank:
		for _, position := range o.Rank.Positions {
			values = append(values, ones(*word&mask(0, position+1)))
		}
		return values, true
	case *pb.Operation_Count:
		return []uint64{ones(*word & mask(o.Count.Begin, *o.Count.End))}, true
	case *pb.Operation_Claim:
		for range o.Claim.Count {
			zeros := ^*word & mask(o.Claim.Begin, *o.Claim.End)
			if zeros == 0 {
				return nil, false
			}
			values = append(values, uint64(bits.TrailingZeros64(zeros)))
			*word |= zeros & -zeros
		}
		return values, true
	case *pb.Operation_Fill:
		changed := mask(o.Fill.Begin, *o.Fill.End)
		switch o.Fill.Mode {
		case pb.FillMode_FILL_MODE_SET:
			changed &^= *word
		case pb.FillMode_FILL_MODE_CLEAR:
			changed &= *word
		}
		*word ^= changed
		return []uint64{ones(changed)}, true
	}
	return []uint64{packed}, true
}

func mask(begin, end uint64) uint64 { return (1<<end - 1) &^ (1<<begin - 1) }

func ones(word uint64) uint64 { return uint64(bits.OnesCount64(word)) }
