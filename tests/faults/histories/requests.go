package main

import (
	"math/rand/v2"
	"time"

	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
)

var getAll = func() *pb.Operation {
	all := make([]uint64, size)
	for i := range all {
		all[i] = uint64(i)
	}
	return &pb.Operation{Kind: &pb.Operation_Get{Get: &pb.GetRequest{Positions: all}}}
}()

func readAll(b *bitmap) *request {
	return &request{bitmap: b, operations: []*pb.Operation{getAll}}
}

// A chooser makes up a client's requests.
type chooser struct{ *rand.Rand }

func (c chooser) oneIn(n int) bool { return c.IntN(n) == 0 }

func pick[T any](c chooser, among []T) T { return among[c.IntN(len(among))] }

func (c chooser) ttl() time.Duration {
	return pick(c, []time.Duration{0, 0, briefTTL, mediumTTL, lastingTTL})
}

func (c chooser) setOperation() pb.SetOperation { return pb.SetOperation(1 + c.IntN(4)) }

func (c chooser) positions() []uint64 {
	positions := make([]uint64, 1+c.IntN(4))
	for i := range positions {
		positions[i] = c.Uint64N(size)
	}
	return positions
}

func (c chooser) span() (uint64, *uint64) {
	begin := c.Uint64N(size - 8)
	return begin, new(min(size, begin+8+c.Uint64N(16)))
}

func (c chooser) readOperation() *pb.Operation {
	switch c.IntN(4) {
	case 0:
		return &pb.Operation{Kind: &pb.Operation_Rank{Rank: &pb.RankRequest{Positions: c.positions()}}}
	case 1:
		begin, end := c.span()
		return &pb.Operation{Kind: &pb.Operation_Count{Count: &pb.CountRequest{Begin: begin, End: end}}}
	}
	return getAll
}

func (c chooser) writeOperation() *pb.Operation {
	positions := c.positions()
	begin, end := c.span()
	switch c.IntN(8) {
	case 0:
		return &pb.Operation{Kind: &pb.Operation_Set{Set: &pb.SetRequest{Positions: positions}}}
	case 1, 2:
		return &pb.Operation{Kind: &pb.Operation_Clear{Clear: &pb.ClearRequest{Positions: positions}}}
	case 3:
		claim := &pb.ClaimRequest{Count: 1 + c.Uint64N(3), Begin: begin, End: end}
		return &pb.Operation{Kind: &pb.Operation_Claim{Claim: claim}}
	case 4:
		fill := &pb.FillRequest{Begin: begin, End: end, Mode: pb.FillMode(1 + c.IntN(3))}
		return &pb.Operation{Kind: &pb.Operation_Fill{Fill: fill}}
	}
	return &pb.Operation{Kind: &pb.Operation_Flip{Flip: &pb.FlipRequest{Positions: positions}}}
}

// read gives only what a batch can carry if onStream.
func (c chooser) read(b *bitmap, onStream bool) *request {
	switch {
	case onStream:
	case c.oneIn(8):
		return &request{bitmap: b, action: getBitmap}
	case c.oneIn(6):
		return &request{bitmap: b, action: transact, parts: c.readsOfGroup(b)}
	case c.oneIn(5):
		r := &request{bitmap: b, action: query, combining: c.setOperation(), missingIsEmpty: c.oneIn(2)}
		r.operations = []*pb.Operation{c.readOperation()}
		for _, place := range c.Perm(len(b.group.bitmaps)) {
			r.parts = append(r.parts, &request{bitmap: b.group.bitmaps[place]})
		}
		return r
	}
	return &request{bitmap: b, operations: []*pb.Operation{c.readOperation()}}
}

func (c chooser) readsOfGroup(b *bitmap) (batches []*request) {
	for _, place := range c.Perm(len(b.group.bitmaps)) {
		batches = append(batches, readAll(b.group.bitmaps[place]))
	}
	return batches
}

// write gives only what a batch can carry if onStream.
func (c chooser) write(b *bitmap, onStream bool) *request {
	if onStream {
		return c.writeBatch(b)
	}
	if c.IntN(6) < len(b.group.bitmaps) {
		return c.transaction(b)
	}
	r := &request{bitmap: b, ifVersion: c.condition(b, 5)}
	switch {
	case b.missing.Load() && c.oneIn(2):
		r.action, r.ttl = createBitmap, c.ttl()
	case c.oneIn(60):
		r.action = deleteBitmap
	case c.oneIn(4):
		r.action = pick(c, []action{resizeBitmap, importBitmap, combineBitmap, expireBitmap})
		r.size, r.bits, r.combining, r.ttl = size+c.Uint64N(1<<c.IntN(21)), c.Uint64(), c.setOperation(), c.ttl()
	default:
		return c.writeBatch(b)
	}
	return r
}

// condition gives an if_version that is likely to hold, once in n times.
func (c chooser) condition(b *bitmap, n int) *uint64 {
	switch {
	case !c.oneIn(n):
		return nil
	case b.missing.Load():
		return new(uint64(0))
	}
	return new(b.version.Load())
}

func (c chooser) batchOf(b *bitmap, operations ...*pb.Operation) *request {
	r := &request{bitmap: b, operations: operations, ifVersion: c.condition(b, 6)}
	if b.missing.Load() || c.oneIn(3) {
		r.creates, r.ttl = true, c.ttl()
	}
	return r
}

func (c chooser) writeBatch(b *bitmap) *request {
	if c.oneIn(3) {
		return c.batchOf(b, c.writeOperation(), c.writeOperation(), c.readOperation())
	}
	return c.batchOf(b, c.writeOperation())
}

// transaction moves positions out of b, and may do more. Names come in any order, and may repeat.
func (c chooser) transaction(b *bitmap) *request {
	other := func() *bitmap { return pick(c, b.group.bitmaps) }
	moved := c.positions()
	batches := []*request{
		c.batchOf(b, &pb.Operation{Kind: &pb.Operation_Clear{Clear: &pb.ClearRequest{Positions: moved}}}),
		c.batchOf(other(), &pb.Operation{Kind: &pb.Operation_Set{Set: &pb.SetRequest{Positions: moved}}}),
	}
	switch c.IntN(8) {
	case 0, 1, 2:
		batches = append(batches, c.writeBatch(other()))
	case 3:
		batches = append(batches, readAll(other()))
	case 4:
		guard := other()
		batches = append(batches, &request{bitmap: guard, ifVersion: c.condition(guard, 1)})
	case 5:
		impossible := &pb.ClaimRequest{Count: 2, End: new(uint64(1))}
		batches = append(batches, c.batchOf(other(), &pb.Operation{Kind: &pb.Operation_Claim{Claim: impossible}}))
	}
	c.Shuffle(len(batches), func(i, j int) { batches[i], batches[j] = batches[j], batches[i] })
	return &request{bitmap: b, action: transact, parts: batches}
}
