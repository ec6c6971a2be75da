package nthbit_test

import (
	"context"
	"math"
	"sync"
	"testing"
	"time"

	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
	"github.com/nthbit/nthbit/client/go/nthbit"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

func errorOf[T any](_ T, err error) error { return err }

// An epochServer has a clock that stands at the start of 1970.
type epochServer struct {
	pb.UnimplementedBitmapServiceServer
}

func (epochServer) CreateBitmap(
	_ context.Context, r *pb.CreateBitmapRequest,
) (*pb.CreateBitmapResponse, error) {
	return &pb.CreateBitmapResponse{Bitmap: &pb.BitmapInfo{ExpireTimeMs: r.TtlMs}}, nil
}

func (epochServer) ExpireBitmap(
	_ context.Context, r *pb.ExpireBitmapRequest,
) (*pb.ExpireBitmapResponse, error) {
	return &pb.ExpireBitmapResponse{Bitmap: &pb.BitmapInfo{ExpireTimeMs: r.TtlMs}}, nil
}

func TestATimeToLiveIsRoundedUpAndMustBePositive(t *testing.T) {
	ctx, bits := t.Context(), connect(t, serve(t, epochServer{})).Bitmap("b")
	for ttl, ms := range map[time.Duration]int64{
		1: 1, time.Millisecond: 1, time.Millisecond + 1: 2, math.MaxInt64: 9_223_372_036_855,
	} {
		want := nthbit.Info{ExpireTime: time.UnixMilli(ms)}
		equal(t, must(bits.Create(ctx, 1, nthbit.TTL(ttl))), want)
		equal(t, must(bits.Expire(ctx, ttl)), want)
	}
	equal(t, must(bits.NeverExpire(ctx)), nthbit.Info{})
	for _, ttl := range []time.Duration{0, -1} {
		is(t, errorOf(bits.Create(ctx, 1, nthbit.TTL(ttl))), nthbit.ErrMalformedRequest)
		is(t, errorOf(bits.Expire(ctx, ttl)), nthbit.ErrMalformedRequest)
		_, err := bits.Set(ctx, 1, nthbit.CreateIfMissing(0), nthbit.TTL(ttl))
		is(t, err, nthbit.ErrMalformedRequest)
	}
}

func TestAnOptionThatACallCannotObeyIsRefused(t *testing.T) {
	ctx, client := t.Context(), connect(t, serve(t, oldServer{}))
	bits, view := client.Bitmap("b"), client.View(at(0))
	create, ttl, id := nthbit.CreateIfMissing(9), nthbit.TTL(time.Hour), nthbit.RequestID("a", 0)
	one := func(name string, opts ...nthbit.Option) *nthbit.Transaction {
		return new(nthbit.Transaction).Add(name, new(nthbit.Batch).Set(1), opts...)
	}
	for _, err := range []error{
		errorOf(bits.Set(ctx, 1, ttl)),
		errorOf(bits.NeverExpire(ctx, ttl)),
		errorOf(bits.Get(ctx, 1, create)),
		errorOf(bits.GetMany(ctx, make([]uint64, 300_000), create)),
		errorOf(bits.Get(ctx, 1, nthbit.MissingIsEmpty())),
		errorOf(bits.SetNonAtomicWith(ctx, nil, id)),
		errorOf(bits.SetNonAtomicWith(ctx, nil, nthbit.IfVersion(1))),
		errorOf(view.Get(ctx, 0, nthbit.Version(new(uint64)))),
		errorOf(client.Transact(ctx, one("b"), nthbit.IfVersion(1))),
		errorOf(client.Transact(ctx, one("b"), create)),
		errorOf(client.Transact(ctx, one("b", id))),
		errorOf(client.Transact(ctx, one("\xff"))),
	} {
		is(t, err, nthbit.ErrMalformedRequest)
	}
}

// A sizeServer loses each merged batch, and answers its retry with the size that it would create.
type sizeServer struct {
	pb.UnimplementedBitmapServiceServer
}

func (sizeServer) MultiplexBatches(stream pb.BitmapService_MultiplexBatchesServer) error {
	stream.Recv()
	return status.Error(codes.Unavailable, "lost")
}

func (sizeServer) Batch(_ context.Context, r *pb.BatchRequest) (*pb.BatchResponse, error) {
	claim := new(pb.ClaimResponse)
	for range r.Operations[0].GetClaim().Count {
		claim.Positions = append(claim.Positions, r.Create.GetSize())
	}
	result := &pb.OperationResult{Kind: &pb.OperationResult_Claim{Claim: claim}}
	return &pb.BatchResponse{Results: []*pb.OperationResult{result}}, nil
}

func TestAMergedCallKeepsItsOwnCreateThroughARetry(t *testing.T) {
	bits := connect(t, serve(t, sizeServer{})).Bitmap("b")
	var group sync.WaitGroup
	for i := range uint64(30) {
		group.Add(1)
		go func() {
			defer group.Done()
			size := 1 + i%3
			query := nthbit.ClaimQuery{Count: 1}
			equalLists(t, must(bits.Claim(t.Context(), query, nthbit.CreateIfMissing(size))), size)
		}()
	}
	group.Wait()
}

func TestATransactionKeepsItsBatchesAsAddedAndCanBeRepeated(t *testing.T) {
	client := connect(t, server(t))
	var version uint64
	batch := new(nthbit.Batch).Flip(1)
	transaction := new(nthbit.Transaction).
		Add(t.Name(), batch, nthbit.CreateIfMissing(9), nthbit.Version(&version))
	batch.Flip(99)
	for _, want := range []bool{true, false} {
		results := must(client.Transact(t.Context(), transaction))
		equalLists(t, results[0].Results[0].Bits, want)
		equal(t, version, must(client.Bitmap(t.Name()).Info(t.Context())).Version)
	}
}
