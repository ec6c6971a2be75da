package main

import (
	"math/rand/v2"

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
	return &request{bitmap: b.name, operations: []*pb.Operation{getAll}}
}

// A chooser makes up a client's requests.
type chooser struct{ *rand.Rand }

func (c chooser) oneIn(n int) bool { return c.IntN(n) == 0 }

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
	if !onStream && c.oneIn(8) {
		return &request{bitmap: b.name, action: getBitmap}
	}
	return &request{bitmap: b.name, operations: []*pb.Operation{c.readOperation()}}
}

// write gives only what a batch can carry if onStream.
func (c chooser) write(b *bitmap, onStream bool) *request {
	r := &request{bitmap: b.name}
	if b.missing.Load() && !onStream {
		r.action = createBitmap
		if c.oneIn(2) {
			r.ifVersion = new(uint64(0))
		}
		return r
	}
	if version := b.version.Load(); version != 0 && c.oneIn(5) {
		r.ifVersion = &version
	}
	if !onStream && c.oneIn(60) {
		r.action = deleteBitmap
		return r
	}
	if !onStream && c.oneIn(5) {
		r.action = []action{resizeBitmap, importBitmap, combineBitmap}[c.IntN(3)]
		r.size, r.bits, r.combining = size+c.Uint64N(1<<c.IntN(21)), c.Uint64(), pb.SetOperation(1+c.IntN(4))
		return r
	}
	r.operations = []*pb.Operation{c.writeOperation()}
	if c.oneIn(3) {
		r.operations = append(r.operations, c.writeOperation(), c.readOperation())
	}
	return r
}
