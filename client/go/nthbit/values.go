package nthbit

// This file has the operations on values: in a Batch, on one value, and on many.

import (
	"context"
	"slices"

	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
	"google.golang.org/protobuf/proto"
)

func flipOf(v []uint64) proto.Message       { return &pb.FlipRequest{Positions: v} }
func setOf(v []uint64) proto.Message        { return &pb.SetRequest{Positions: v} }
func clearOf(v []uint64) proto.Message      { return &pb.ClearRequest{Positions: v} }
func getOf(v []uint64) proto.Message        { return &pb.GetRequest{Positions: v} }
func rankOf(v []uint64) proto.Message       { return &pb.RankRequest{Positions: v} }
func rankZerosOf(v []uint64) proto.Message  { return &pb.RankRequest{Positions: v, Zeros: true} }
func selectOf(v []uint64) proto.Message     { return &pb.SelectRequest{Indexes: v} }
func selectZeroOf(v []uint64) proto.Message { return &pb.SelectRequest{Indexes: v, Zeros: true} }

func bitsOf(r Result) []bool        { return r.Bits }
func ranksOf(r Result) []uint64     { return r.Ranks }
func positionsOf(r Result) []uint64 { return r.Positions }

// Flip adds an operation whose result has Bits.
func (b *Batch) Flip(positions ...uint64) *Batch { return b.add(flipOf(slices.Clone(positions))) }

// Set adds an operation whose result has Bits.
func (b *Batch) Set(positions ...uint64) *Batch { return b.add(setOf(slices.Clone(positions))) }

// Clear adds an operation whose result has Bits.
func (b *Batch) Clear(positions ...uint64) *Batch { return b.add(clearOf(slices.Clone(positions))) }

// Get adds an operation whose result has Bits.
func (b *Batch) Get(positions ...uint64) *Batch { return b.add(getOf(slices.Clone(positions))) }

// Rank adds an operation whose result has Ranks.
func (b *Batch) Rank(positions ...uint64) *Batch { return b.add(rankOf(slices.Clone(positions))) }

// RankZeros adds an operation whose result has Ranks.
func (b *Batch) RankZeros(positions ...uint64) *Batch {
	return b.add(rankZerosOf(slices.Clone(positions)))
}

// Select adds an operation whose result has Positions.
func (b *Batch) Select(indexes ...uint64) *Batch { return b.add(selectOf(slices.Clone(indexes))) }

// SelectZero adds an operation whose result has Positions.
func (b *Batch) SelectZero(indexes ...uint64) *Batch {
	return b.add(selectZeroOf(slices.Clone(indexes)))
}

// one makes a call of one value: merged with others, or else through `many`.
func one[T bool | uint64](
	ctx context.Context, r *reader, ask *asking, value uint64, opts []Option,
	many func(context.Context, []uint64, ...Option) ([]T, error),
) (T, error) {
	return mergeOr(ctx, r, ask, value, opts, func(ctx context.Context) (T, error) {
		return only(many(ctx, []uint64{value}, opts...))
	})
}

func only[T any](values []T, err error) (value T, _ error) {
	if err == nil {
		value = values[0]
	}
	return value, err
}

// Flip inverts a bit, and returns it as it is after.
func (b *Bitmap) Flip(ctx context.Context, position uint64, opts ...Option) (bool, error) {
	return one(ctx, &b.reader, askFlip, position, opts, b.FlipMany)
}

// Set makes a bit one, and returns it as it was before.
func (b *Bitmap) Set(ctx context.Context, position uint64, opts ...Option) (bool, error) {
	return one(ctx, &b.reader, askSet, position, opts, b.SetMany)
}

// Clear makes a bit zero, and returns it as it was before.
func (b *Bitmap) Clear(ctx context.Context, position uint64, opts ...Option) (bool, error) {
	return one(ctx, &b.reader, askClear, position, opts, b.ClearMany)
}

// Get returns a bit.
func (r *reader) Get(ctx context.Context, position uint64, opts ...Option) (bool, error) {
	return one(ctx, r, askGet, position, opts, r.GetMany)
}

// Rank returns the number of ones from 0 to position, that position included.
func (r *reader) Rank(ctx context.Context, position uint64, opts ...Option) (uint64, error) {
	return one(ctx, r, askRank, position, opts, r.RankMany)
}

// RankZeros is Rank of the zeros.
func (r *reader) RankZeros(ctx context.Context, position uint64, opts ...Option) (uint64, error) {
	return one(ctx, r, askRankZeros, position, opts, r.RankZerosMany)
}

// Select returns the position of the one with that index, so that Rank(Select(k)) is k + 1.
func (r *reader) Select(ctx context.Context, index uint64, opts ...Option) (uint64, error) {
	return one(ctx, r, askSelect, index, opts, r.SelectMany)
}

// SelectZero is Select of the zeros.
func (r *reader) SelectZero(ctx context.Context, index uint64, opts ...Option) (uint64, error) {
	return one(ctx, r, askSelectZero, index, opts, r.SelectZeroMany)
}

// FlipMany is Flip of up to 262,144 positions, in order and atomically.
func (b *Bitmap) FlipMany(ctx context.Context, positions []uint64, opts ...Option) ([]bool, error) {
	reply, err := callOn[pb.FlipResponse](ctx, b, flipOf(positions), opts)
	return reply.GetValues(), err
}

// SetMany is Set of up to 262,144 positions, in order and atomically.
func (b *Bitmap) SetMany(ctx context.Context, positions []uint64, opts ...Option) ([]bool, error) {
	reply, err := callOn[pb.SetResponse](ctx, b, setOf(positions), opts)
	return reply.GetPrevious(), err
}

// ClearMany is Clear of up to 262,144 positions, in order and atomically.
func (b *Bitmap) ClearMany(
	ctx context.Context, positions []uint64, opts ...Option,
) ([]bool, error) {
	reply, err := callOn[pb.ClearResponse](ctx, b, clearOf(positions), opts)
	return reply.GetPrevious(), err
}

// FlipNonAtomic is FlipMany of any number of positions, as one request after another. With an
// error, it returns the results of the requests that succeeded, which stay applied.
func (b *Bitmap) FlipNonAtomic(ctx context.Context, positions []uint64) ([]bool, error) {
	return b.FlipNonAtomicWith(ctx, positions)
}

// SetNonAtomic is SetMany in parts, as [Bitmap.FlipNonAtomic].
func (b *Bitmap) SetNonAtomic(ctx context.Context, positions []uint64) ([]bool, error) {
	return b.SetNonAtomicWith(ctx, positions)
}

// ClearNonAtomic is ClearMany in parts, as [Bitmap.FlipNonAtomic].
func (b *Bitmap) ClearNonAtomic(ctx context.Context, positions []uint64) ([]bool, error) {
	return b.ClearNonAtomicWith(ctx, positions)
}

// FlipNonAtomicWith is FlipNonAtomic with options for each part: [CreateIfMissing], [TTL] and
// [Version].
func (b *Bitmap) FlipNonAtomicWith(
	ctx context.Context, positions []uint64, opts ...Option,
) ([]bool, error) {
	return writeInParts(ctx, b.FlipMany, positions, opts)
}

// SetNonAtomicWith is SetNonAtomic with options, as [Bitmap.FlipNonAtomicWith].
func (b *Bitmap) SetNonAtomicWith(
	ctx context.Context, positions []uint64, opts ...Option,
) ([]bool, error) {
	return writeInParts(ctx, b.SetMany, positions, opts)
}

// ClearNonAtomicWith is ClearNonAtomic with options, as [Bitmap.FlipNonAtomicWith].
func (b *Bitmap) ClearNonAtomicWith(
	ctx context.Context, positions []uint64, opts ...Option,
) ([]bool, error) {
	return writeInParts(ctx, b.ClearMany, positions, opts)
}

// GetMany is Get of any number of positions. More than 262,144 are read in parts, which may see
// different versions.
func (r *reader) GetMany(ctx context.Context, positions []uint64, opts ...Option) ([]bool, error) {
	if len(positions) > maxValues {
		return readInParts(ctx, r, getOf, positions, bitsOf, opts)
	}
	reply, err := read[pb.GetResponse](ctx, r, getOf(positions), opts)
	return reply.GetValues(), err
}

// RankMany is Rank of many positions, as GetMany.
func (r *reader) RankMany(
	ctx context.Context, positions []uint64, opts ...Option,
) ([]uint64, error) {
	return r.ranks(ctx, rankOf, positions, opts)
}

// RankZerosMany is RankZeros of many positions, as GetMany.
func (r *reader) RankZerosMany(
	ctx context.Context, positions []uint64, opts ...Option,
) ([]uint64, error) {
	return r.ranks(ctx, rankZerosOf, positions, opts)
}

// SelectMany is Select of many indexes, as GetMany.
func (r *reader) SelectMany(
	ctx context.Context, indexes []uint64, opts ...Option,
) ([]uint64, error) {
	return r.selects(ctx, selectOf, indexes, opts)
}

// SelectZeroMany is SelectZero of many indexes, as GetMany.
func (r *reader) SelectZeroMany(
	ctx context.Context, indexes []uint64, opts ...Option,
) ([]uint64, error) {
	return r.selects(ctx, selectZeroOf, indexes, opts)
}

func (r *reader) ranks(
	ctx context.Context, of requestOf, v []uint64, o []Option,
) ([]uint64, error) {
	if len(v) > maxValues {
		return readInParts(ctx, r, of, v, ranksOf, o)
	}
	reply, err := read[pb.RankResponse](ctx, r, of(v), o)
	return reply.GetRanks(), err
}

func (r *reader) selects(
	ctx context.Context, of requestOf, v []uint64, o []Option,
) ([]uint64, error) {
	if len(v) > maxValues {
		return readInParts(ctx, r, of, v, positionsOf, o)
	}
	reply, err := read[pb.SelectResponse](ctx, r, of(v), o)
	return reply.GetPositions(), err
}
