package nthbit

// This file has the operations on a range: each one's query, and its methods.

import (
	"context"
	"iter"

	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
)

// A Range is some of a bitmap's positions. Its zero value is all of them.
type Range struct {
	begin, end uint64
	hasEnd     bool
}

// All is the whole bitmap.
func All() Range { return Range{} }

// From is the range from begin to the end of the bitmap.
func From(begin uint64) Range { return Range{begin: begin} }

// Between is the range [begin, end).
func Between(begin, end uint64) Range { return Range{begin, end, true} }

func (r Range) optionalEnd() *uint64 {
	if !r.hasEnd {
		return nil
	}
	return &r.end
}

func (r Range) count(zeros bool) *pb.CountRequest {
	return &pb.CountRequest{Begin: r.begin, End: r.optionalEnd(), Zeros: zeros}
}

// Count adds an operation whose result has Count.
func (b *Batch) Count(r Range) *Batch { return b.add(r.count(false)) }

// CountZeros adds an operation whose result has Count.
func (b *Batch) CountZeros(r Range) *Batch { return b.add(r.count(true)) }

// Count returns the number of ones in a range.
func (r *reader) Count(ctx context.Context, in Range, opts ...Option) (uint64, error) {
	return r.count(ctx, in, false, opts)
}

// CountZeros returns the number of zeros in a range.
func (r *reader) CountZeros(ctx context.Context, in Range, opts ...Option) (uint64, error) {
	return r.count(ctx, in, true, opts)
}

func (r *reader) count(ctx context.Context, in Range, zeros bool, opts []Option) (uint64, error) {
	alone := func(ctx context.Context) (uint64, error) {
		reply, err := read[pb.CountResponse](ctx, r, in.count(zeros), opts)
		return reply.GetCount(), err
	}
	return mergeOr(ctx, r, countAsking(in.count(zeros)), 0, opts, alone)
}

// A FillMode is what Fill does to each bit.
type FillMode int32

// The fill modes.
const (
	FillSet   = FillMode(pb.FillMode_FILL_MODE_SET)
	FillClear = FillMode(pb.FillMode_FILL_MODE_CLEAR)
	FillFlip  = FillMode(pb.FillMode_FILL_MODE_FLIP)
)

func (r Range) fill(mode FillMode) *pb.FillRequest {
	return &pb.FillRequest{Begin: r.begin, End: r.optionalEnd(), Mode: pb.FillMode(mode)}
}

// Fill adds an operation whose result has Count: the bits that changed.
func (b *Batch) Fill(r Range, mode FillMode) *Batch { return b.add(r.fill(mode)) }

// Fill sets, clears or flips a range, and returns the number of bits that changed.
func (b *Bitmap) Fill(ctx context.Context, r Range, mode FillMode, opts ...Option) (uint64, error) {
	reply, err := callOn[pb.FillResponse](ctx, b, r.fill(mode), opts)
	return reply.GetChanged(), err
}

// A ScanQuery lists the ones of a range.
type ScanQuery struct {
	Range   Range
	Skip    uint64 // How many to leave out first. Any number costs one select.
	Limit   uint64 // The most to list. 0 means 1,000 for Scan, and no limit for ScanAll.
	Zeros   bool   // List the zeros instead.
	Reverse bool   // Descend from the end of the range.
}

func (q ScanQuery) request() *pb.ScanRequest {
	return &pb.ScanRequest{Begin: q.Range.begin, End: q.Range.optionalEnd(),
		Skip: q.Skip, Limit: q.Limit, Zeros: q.Zeros, Reverse: q.Reverse}
}

// Scan adds an operation whose result has Positions and More.
func (b *Batch) Scan(query ScanQuery) *Batch { return b.add(query.request()) }

// Scan returns one page of positions, and whether the range holds more after them.
func (r *reader) Scan(
	ctx context.Context, query ScanQuery, opts ...Option,
) (positions []uint64, more bool, err error) {
	reply, err := read[pb.ScanResponse](ctx, r, query.request(), opts)
	return reply.GetPositions(), reply.GetMore(), err
}

// ScanAll yields all that the query finds, and ends after an error. It fetches pages, which may see
// different versions.
func (r *reader) ScanAll(
	ctx context.Context, query ScanQuery, opts ...Option,
) iter.Seq2[uint64, error] {
	return func(yield func(uint64, error) bool) {
		page, left := query, query.Limit
		// Pages grow, so that a loop that ends early has fetched little.
		for size := uint64(1024); ; size = min(size*4, 65_536) {
			if page.Limit = size; query.Limit > 0 {
				page.Limit = min(size, left)
			}
			positions, more, err := r.Scan(ctx, page, opts...)
			if err != nil {
				yield(0, err)
				return
			}
			for _, position := range positions {
				if !yield(position, nil) {
					return
				}
			}
			if left -= page.Limit; !more || query.Limit > 0 && left == 0 {
				return
			}
			page.Skip = 0
			if last := positions[len(positions)-1]; query.Reverse {
				page.Range = Between(page.Range.begin, last)
			} else {
				page.Range.begin = last + 1
			}
		}
	}
}

// A SampleQuery draws distinct ones of a range, uniformly and in random order.
type SampleQuery struct {
	Count uint64 // All are drawn if there are fewer.
	Range Range
	Zeros bool    // Draw zeros instead.
	Seed  *uint64 // If not nil, repeats the result for the same bits and release.
}

func (q SampleQuery) request() *pb.SampleRequest {
	if q.Seed != nil {
		seed := *q.Seed
		q.Seed = &seed
	}
	return &pb.SampleRequest{Count: q.Count, Begin: q.Range.begin, End: q.Range.optionalEnd(),
		Zeros: q.Zeros, Seed: q.Seed}
}

// Sample adds an operation whose result has Positions.
func (b *Batch) Sample(query SampleQuery) *Batch { return b.add(query.request()) }

// Sample returns the positions that the query draws.
func (r *reader) Sample(ctx context.Context, query SampleQuery, opts ...Option) ([]uint64, error) {
	reply, err := read[pb.SampleResponse](ctx, r, query.request(), opts)
	return reply.GetPositions(), err
}

// A ClaimQuery sets exactly Count zeros of a range, or fails.
type ClaimQuery struct {
	Count  uint64
	Range  Range
	Random bool // Take a uniform sample of the zeros, in place of the lowest.
}

func (q ClaimQuery) request(contiguous bool) *pb.ClaimRequest {
	return &pb.ClaimRequest{Count: q.Count, Begin: q.Range.begin, End: q.Range.optionalEnd(),
		Random: q.Random, Contiguous: contiguous}
}

// Claim adds an operation whose result has Positions.
func (b *Batch) Claim(query ClaimQuery) *Batch { return b.add(query.request(false)) }

// ClaimContiguous adds an operation whose result has Positions.
func (b *Batch) ClaimContiguous(query ClaimQuery) *Batch { return b.add(query.request(true)) }

// Claim returns the positions that the query has set.
func (b *Bitmap) Claim(ctx context.Context, query ClaimQuery, opts ...Option) ([]uint64, error) {
	if query != (ClaimQuery{Count: 1}) {
		return b.claim(ctx, query.request(false), opts)
	}
	alone := func(ctx context.Context) (uint64, error) {
		return only(b.claim(ctx, query.request(false), opts))
	}
	position, err := mergeOr(ctx, &b.reader, askClaim, 0, opts, alone)
	if err != nil {
		return nil, err
	}
	return []uint64{position}, nil
}

// ClaimContiguous is Claim of the lowest zeros that are adjacent. The query must not be Random.
func (b *Bitmap) ClaimContiguous(
	ctx context.Context, query ClaimQuery, opts ...Option,
) ([]uint64, error) {
	return b.claim(ctx, query.request(true), opts)
}

func (b *Bitmap) claim(ctx context.Context, request *pb.ClaimRequest, opts []Option) ([]uint64, error) {
	reply, err := callOn[pb.ClaimResponse](ctx, b, request, opts)
	return reply.GetPositions(), err
}
