package nthbit_test

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
	"github.com/nthbit/nthbit/client/go/nthbit"
	"google.golang.org/grpc"
)

// An oldServer has Rank, but no MultiplexBatches.
type oldServer struct {
	pb.UnimplementedBitmapServiceServer
}

func (oldServer) Rank(_ context.Context, r *pb.RankRequest) (*pb.RankResponse, error) {
	return &pb.RankResponse{Ranks: r.Positions}, nil
}

// A slowServer shows the positions of each message of ranks. It answers it when told to go on.
type slowServer struct {
	pb.UnimplementedBitmapServiceServer
	seen chan []uint64
	goOn chan struct{}
}

func (s slowServer) MultiplexBatches(stream pb.BitmapService_MultiplexBatchesServer) error {
	messages := make(chan *pb.MultiplexBatchesRequest, 8)
	go func() {
		defer close(messages)
		for message, err := stream.Recv(); err == nil; message, err = stream.Recv() {
			s.seen <- message.Batches[0].Operations[0].GetRank().Positions
			messages <- message
		}
	}()
	var number uint64
	for message := range messages {
		<-s.goOn
		ranks := &pb.RankResponse{Ranks: message.Batches[0].Operations[0].GetRank().Positions}
		results := []*pb.OperationResult{{Kind: &pb.OperationResult_Rank{Rank: ranks}}}
		outcome := &pb.MultiplexBatchesResponse_Answer_Batch{Batch: &pb.BatchResponse{Results: results}}
		answers := []*pb.MultiplexBatchesResponse_Answer{{Number: number, Outcome: outcome}}
		number++
		if err := stream.Send(&pb.MultiplexBatchesResponse{Answers: answers, MessagesStarted: number}); err != nil {
			return err
		}
	}
	return nil
}

func serve(t *testing.T, service pb.BitmapServiceServer) string {
	listener, server := listen(t), grpc.NewServer()
	pb.RegisterBitmapServiceServer(server, service)
	go server.Serve(listener)
	t.Cleanup(server.Stop)
	return listener.Addr().String()
}

// A crowd is callers of Rank, each of which must get its own position back or an error.
type crowd struct {
	sync.WaitGroup
	t      *testing.T
	bits   *nthbit.Bitmap
	errors chan error
}

func newCrowd(t *testing.T, client *nthbit.Client) *crowd {
	return &crowd{t: t, bits: client.Bitmap("b"), errors: make(chan error, 100_000)}
}

func (c *crowd) ask(ctx context.Context, position uint64) {
	c.Add(1)
	go func() {
		defer c.Done()
		if rank, err := c.bits.Rank(ctx, position); err != nil {
			c.errors <- err
		} else {
			equal(c.t, rank, position)
		}
	}()
}

// blocked returns a crowd whose client has two messages in flight, and so queues the next calls.
func blocked(t *testing.T) (*crowd, slowServer) {
	server := slowServer{seen: make(chan []uint64, 100), goOn: make(chan struct{})}
	callers := newCrowd(t, connect(t, serve(t, server)))
	for position := range uint64(2) {
		callers.ask(t.Context(), position)
		equal(t, (<-server.seen)[0], position)
	}
	return callers, server
}

func TestAnOldServerIsAskedForTheStreamOnlyOnce(t *testing.T) {
	var streams atomic.Int32
	count := func(ctx context.Context, desc *grpc.StreamDesc, conn *grpc.ClientConn, method string,
		open grpc.Streamer, options ...grpc.CallOption) (grpc.ClientStream, error) {
		streams.Add(1)
		return open(ctx, desc, conn, method, options...)
	}
	client := must(nthbit.NewClient(nthbit.Config{
		Addresses: []string{serve(t, oldServer{})}, DisableRetries: true,
		DialOptions: []grpc.DialOption{grpc.WithStreamInterceptor(count)}}))
	defer client.Close()
	callers := newCrowd(t, client)
	for position := range uint64(50) {
		callers.ask(t.Context(), position)
	}
	callers.Wait()
	equal(t, len(callers.errors), 0)
	equal(t, streams.Load(), 1)
}

func TestACallThatEndsInTheQueueIsNeverSent(t *testing.T) {
	callers, server := blocked(t)
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	callers.ask(ctx, 2)
	is(t, <-callers.errors, context.DeadlineExceeded)
	callers.ask(t.Context(), 3)
	close(server.goOn)
	callers.Wait()
	equal(t, slices.Equal(<-server.seen, []uint64{3}), true)
}

func TestTheQueueIsBoundedAndLeavesInFewMessages(t *testing.T) {
	callers, server := blocked(t)
	for position := range uint64(65_535) {
		callers.ask(t.Context(), position)
	}
	equal(t, errors.Is(<-callers.errors, nthbit.ErrOverloaded), true)
	close(server.goOn)
	callers.Wait()
	equal(t, len(callers.errors), 0)
	equal(t, len(server.seen), 16)
}

func TestWithoutMergingAUnaryInterceptorSeesEachCall(t *testing.T) {
	var methods []string
	note := func(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn,
		invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
		methods = append(methods, method)
		return invoke(ctx, method, request, reply, conn, options...)
	}
	client := must(nthbit.NewClient(nthbit.Config{
		Addresses: []string{serve(t, oldServer{})}, DisableMerging: true,
		DialOptions: []grpc.DialOption{grpc.WithUnaryInterceptor(note)}}))
	defer client.Close()
	equal(t, must(client.Bitmap("b").Rank(t.Context(), 7)), 7)
	equal(t, slices.Equal(methods, []string{pb.BitmapService_Rank_FullMethodName}), true)
}
