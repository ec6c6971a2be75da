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
	ctx context.Context, b *Bitmap, ask *asking, value uint64, opts []Option,
	many func(*Bitmap, context.Context, []uint64, ...Option) ([]T, error),
) (T, error) {
	return mergeOr(ctx, b, ask, value, opts, func(ctx context.Context) (T, error) {
		return only(many(b, ctx, []uint64{value}, opts...))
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
	return one(ctx, b, askFlip, position, opts, (*Bitmap).FlipMany)
}

// Set makes a bit one, and returns it as it was before.
func (b *Bitmap) Set(ctx context.Context, position uint64, opts ...Option) (bool, error) {
	return one(ctx, b, askSet, position, opts, (*Bitmap).SetMany)
}

// Clear makes a bit zero, and returns it as it was before.
func (b *Bitmap) Clear(ctx context.Context, position uint64, opts ...Option) (bool, error) {
	return one(ctx, b, askClear, position, opts, (*Bitmap).ClearMany)
}

// Get returns a bit.
func (b *Bitmap) Get(ctx context.Context, position uint64, opts ...Option) (bool, error) {
	return one(ctx, b, askGet, position, opts, (*Bitmap).GetMany)
}

// Rank returns the number of ones from 0 to position, that position included.
func (b *Bitmap) Rank(ctx context.Context, position uint64, opts ...Option) (uint64, error) {
	return one(ctx, b, askRank, position, opts, (*Bitmap).RankMany)
}

// RankZeros is Rank of the zeros.
func (b *Bitmap) RankZeros(ctx context.Context, position uint64, opts ...Option) (uint64, error) {
	return one(ctx, b, askRankZeros, position, opts, (*Bitmap).RankZerosMany)
}

// Select returns the position of the one with that index, so that Rank(Select(k)) is k + 1.
func (b *Bitmap) Select(ctx context.Context, index uint64, opts ...Option) (uint64, error) {
	return one(ctx, b, askSelect, index, opts, (*Bitmap).SelectMany)
}

// SelectZero is Select of the zeros.
func (b *Bitmap) SelectZero(ctx context.Context, index uint64, opts ...Option) (uint64, error) {
	return one(ctx, b, askSelectZero, index, opts, (*Bitmap).SelectZeroMany)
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
	return writeInParts(ctx, b.FlipMany, positions)
}

// SetNonAtomic is SetMany in parts, as [Bitmap.FlipNonAtomic].
func (b *Bitmap) SetNonAtomic(ctx context.Context, positions []uint64) ([]bool, error) {
	return writeInParts(ctx, b.SetMany, positions)
}

// ClearNonAtomic is ClearMany in parts, as [Bitmap.FlipNonAtomic].
func (b *Bitmap) ClearNonAtomic(ctx context.Context, positions []uint64) ([]bool, error) {
	return writeInParts(ctx, b.ClearMany, positions)
}

// GetMany is Get of any number of positions. More than 262,144 are read in pipelined parts, which
// may see different versions.
func (b *Bitmap) GetMany(ctx context.Context, positions []uint64, opts ...Option) ([]bool, error) {
	if len(positions) > maxValues {
		return readInParts(ctx, b, getOf, positions, func(r Result) []bool { return r.Bits }, opts)
	}
	reply, err := callOn[pb.GetResponse](ctx, b, getOf(positions), opts)
	return reply.GetValues(), err
}

// RankMany is Rank of many positions, as [Bitmap.GetMany].
func (b *Bitmap) RankMany(
	ctx context.Context, positions []uint64, opts ...Option,
) ([]uint64, error) {
	return b.ranks(ctx, rankOf, positions, opts)
}

// RankZerosMany is RankZeros of many positions, as [Bitmap.GetMany].
func (b *Bitmap) RankZerosMany(
	ctx context.Context, positions []uint64, opts ...Option,
) ([]uint64, error) {
	return b.ranks(ctx, rankZerosOf, positions, opts)
}

// SelectMany is Select of many indexes, as [Bitmap.GetMany].
func (b *Bitmap) SelectMany(
	ctx context.Context, indexes []uint64, opts ...Option,
) ([]uint64, error) {
	return b.selects(ctx, selectOf, indexes, opts)
}

// SelectZeroMany is SelectZero of many indexes, as [Bitmap.GetMany].
func (b *Bitmap) SelectZeroMany(
	ctx context.Context, indexes []uint64, opts ...Option,
) ([]uint64, error) {
	return b.selects(ctx, selectZeroOf, indexes, opts)
}

func (b *Bitmap) ranks(
	ctx context.Context, of requestOf, v []uint64, o []Option,
) ([]uint64, error) {
	if len(v) > maxValues {
		return readInParts(ctx, b, of, v, func(r Result) []uint64 { return r.Ranks }, o)
	}
	reply, err := callOn[pb.RankResponse](ctx, b, of(v), o)
	return reply.GetRanks(), err
}

func (b *Bitmap) selects(
	ctx context.Context, of requestOf, v []uint64, o []Option,
) ([]uint64, error) {
	if len(v) > maxValues {
		return readInParts(ctx, b, of, v, func(r Result) []uint64 { return r.Positions }, o)
	}
	reply, err := callOn[pb.SelectResponse](ctx, b, of(v), o)
	return reply.GetPositions(), err
}
