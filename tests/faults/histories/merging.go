package main

import (
	"context"
	"errors"
	"log"
	"sync"
	"sync/atomic"
	"time"

	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
	"github.com/nthbit/nthbit/client/go/nthbit"
	"google.golang.org/grpc"
)

// A mergingClient is our own Go client, with all addresses, its retries and its merging.
type mergingClient struct {
	*nthbit.Client
	unaryCalls atomic.Int64 // Those are its retries, and the calls that it could not merge.
}

func newMergingClient(addresses []string) *mergingClient {
	m := new(mergingClient)
	count := func(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn,
		invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
		if method != "/grpc.health.v1.Health/Check" {
			m.unaryCalls.Add(1)
		}
		return invoke(ctx, method, request, reply, conn, options...)
	}
	var err error
	m.Client, err = nthbit.NewClient(nthbit.Config{Addresses: addresses, Timeout: time.Hour,
		DialOptions: []grpc.DialOption{grpc.WithNoProxy(), grpc.WithUnaryInterceptor(count)}})
	if err != nil {
		log.Fatal(err)
	}
	return m
}

// burst makes several calls of one value at once, most of them of one kind and on one bitmap.
func (c *client) burst(patient context.Context) {
	var running sync.WaitGroup
	b, kind := c.anyBitmap(), c.IntN(5)
	for range 2 + c.IntN(3) {
		if c.oneIn(4) {
			b, kind = c.anyBitmap(), c.IntN(5)
		}
		if c.quiet.Load() {
			kind %= 2
		}
		positions := []uint64{c.Uint64N(size)}
		operation := []*pb.Operation{
			{Kind: &pb.Operation_Get{Get: &pb.GetRequest{Positions: positions}}},
			{Kind: &pb.Operation_Rank{Rank: &pb.RankRequest{Positions: positions}}},
			{Kind: &pb.Operation_Flip{Flip: &pb.FlipRequest{Positions: positions}}},
			{Kind: &pb.Operation_Set{Set: &pb.SetRequest{Positions: positions}}},
			{Kind: &pb.Operation_Clear{Clear: &pb.ClearRequest{Positions: positions}}},
		}[kind]
		one := &call{request: &request{bitmap: b, operations: []*pb.Operation{operation}}}
		running.Go(func() { c.callMerged(patient, one, positions[0]) })
	}
	running.Wait()
}

func (c *client) callMerged(patient context.Context, one *call, position uint64) {
	unaryCalls := c.merging.unaryCalls.Load()
	one.firstSent = time.Now()
	got, err := c.merging.send(patient, one, position)
	mayBeRetry := c.merging.unaryCalls.Load() != unaryCalls
	switch {
	case errors.Is(err, nthbit.ErrBitmapNotFound):
		got = &reply{refusal: notFound}
	case errors.Is(err, nthbit.ErrJournalFull) && c.history.diskIsSick.Load(), err != nil && patient.Err() != nil:
		got = nil
	case err != nil:
		c.history.problem("the merging client failed %v: %v", one.request, err)
		return
	}
	if got != nil {
		c.history.answered(c.id, anyServer, one, got)
	}
	// A refusal is not remembered, so an earlier attempt that was held up may yet succeed.
	if err != nil && one.writes() && (mayBeRetry || patient.Err() != nil) {
		one.bitmap.group.doubts.Add(1)
		c.history.possiblyApplied(c.id, one.request, one.firstSent)
	}
}

// send gives a write's reply no version, since a write that asks for one is not merged.
func (m *mergingClient) send(ctx context.Context, one *call, position uint64) (*reply, error) {
	bits, got := m.Bitmap(one.bitmap.name), new(reply)
	var bit bool
	var err error
	switch one.operations[0].Kind.(type) {
	case *pb.Operation_Rank:
		rank, err := bits.Rank(ctx, position, nthbit.Version(&got.version))
		got.values = []uint64{rank}
		return got, err
	case *pb.Operation_Get:
		bit, err = bits.Get(ctx, position, nthbit.Version(&got.version))
	case *pb.Operation_Flip:
		bit, err = bits.Flip(ctx, position)
	case *pb.Operation_Set:
		bit, err = bits.Set(ctx, position)
	case *pb.Operation_Clear:
		bit, err = bits.Clear(ctx, position)
	}
	got.values = pack([]bool{bit})
	return got, err
}
