package main

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"time"

	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
)

// A wire is a plain generated client of one server, with none of our own client's help.
type wire struct {
	stub        pb.BitmapServiceClient
	stream      pb.BitmapService_StreamBatchesClient // Nil until it is needed, and once it fails.
	closeStream context.CancelFunc
}

func dial(address string) (pb.BitmapServiceClient, error) {
	soon := backoff.Config{BaseDelay: 50 * time.Millisecond, Multiplier: 1, MaxDelay: time.Second}
	connection, err := grpc.NewClient(address, grpc.WithNoProxy(),
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithConnectParams(grpc.ConnectParams{Backoff: soon, MinConnectTimeout: 20 * time.Second}))
	return pb.NewBitmapServiceClient(connection), err
}

// unary sends the call by the RPC that is made for it.
func (w *wire) unary(ctx context.Context, c *call) (*reply, error) {
	var trailer metadata.MD
	var got *reply
	var err error
	ttlMs := uint64(c.ttl.Milliseconds())
	switch b := c.batch(); {
	case c.action == transact:
		got, err = w.transact(ctx, c, grpc.Trailer(&trailer))
	case c.action == query:
		got, err = w.query(ctx, c.request, grpc.Trailer(&trailer))
	case c.action == createBitmap:
		got, err = described(w.stub.CreateBitmap(ctx, like(b, &pb.CreateBitmapRequest{Size: size, TtlMs: ttlMs}), grpc.Trailer(&trailer)))
	case c.action == expireBitmap:
		got, err = described(w.stub.ExpireBitmap(ctx, like(b, &pb.ExpireBitmapRequest{TtlMs: ttlMs}), grpc.Trailer(&trailer)))
	case c.action == deleteBitmap:
		var r *pb.DeleteBitmapResponse
		r, err = w.stub.DeleteBitmap(ctx, like(b, &pb.DeleteBitmapRequest{}), grpc.Trailer(&trailer))
		got = &reply{version: r.GetVersion()}
	case c.action == resizeBitmap:
		got, err = described(w.stub.ResizeBitmap(ctx, like(b, &pb.ResizeBitmapRequest{Size: c.size}), grpc.Trailer(&trailer)))
	case c.action == getBitmap:
		got, err = described(w.stub.GetBitmap(ctx, like(b, &pb.GetBitmapRequest{}), grpc.Trailer(&trailer)))
	case c.action == importBitmap:
		got, err = described(w.load(ctx, like(b, &pb.ImportBitmapRequest_Header{Size: c.size, TtlMs: ttlMs}), c.bits, grpc.Trailer(&trailer)))
	case c.action == combineBitmap:
		var r *pb.CombineResponse
		r, err = w.stub.Combine(ctx, &pb.CombineRequest{
			Operation: c.combining, Sources: []string{b.Name, c.bitmap.group.partner()}, Destination: b.Name, TtlMs: ttlMs,
			IfVersion: b.IfVersion, RequestId: b.RequestId, RequestAgeMs: b.RequestAgeMs,
		}, grpc.Trailer(&trailer))
		got = &reply{version: r.GetVersion(), values: []uint64{r.GetOnes()}}
	case len(c.operations) == 1:
		got, err = w.single(ctx, b, grpc.Trailer(&trailer))
	default:
		var r *pb.BatchResponse
		r, err = w.stub.Batch(ctx, b, grpc.Trailer(&trailer))
		got = batchReply(r)
	}
	if reasons := trailer.Get("nthbit-reason"); len(reasons) == 1 && isRefusal(reasons[0]) {
		return &reply{refusal: reasons[0]}, nil
	}
	return got, err
}

func (w *wire) transact(ctx context.Context, c *call, option grpc.CallOption) (*reply, error) {
	request := &pb.TransactRequest{RequestId: c.id, RequestAgeMs: c.batch().RequestAgeMs}
	for _, part := range c.parts {
		request.Batches = append(request.Batches, part.asBatch())
	}
	response, err := w.stub.Transact(ctx, request, option)
	got := new(reply)
	for _, batch := range response.GetBatches() {
		got.batches = append(got.batches, batchReply(batch))
	}
	return got, err
}

// query adds an empty range, which keeps every position in bounds when all its bitmaps are missing.
func (w *wire) query(ctx context.Context, r *request, option grpc.CallOption) (*reply, error) {
	var operands []*pb.Expression
	for _, part := range r.parts {
		operands = append(operands, named(part.bitmap.name))
	}
	empty := &pb.Expression{Kind: &pb.Expression_Range_{Range: &pb.Expression_Range{Begin: size, End: new(uint64(size))}}}
	response, err := w.stub.Query(ctx, &pb.QueryRequest{
		Expression: joined(pb.SetOperation_SET_OPERATION_OR, joined(r.combining, operands...), empty),
		Operations: r.operations, MissingIsEmpty: r.missingIsEmpty,
	}, option)
	return &reply{values: append(valuesOfAll(response.GetResults()), response.GetSize())}, err
}

func named(name string) *pb.Expression { return &pb.Expression{Kind: &pb.Expression_Name{Name: name}} }

func joined(operation pb.SetOperation, operands ...*pb.Expression) *pb.Expression {
	combination := &pb.Expression_Combination{Operation: operation, Operands: operands}
	return &pb.Expression{Kind: &pb.Expression_Combination_{Combination: combination}}
}

// load imports a word, in two chunks, in place of any bitmap of that name.
func (w *wire) load(ctx context.Context, header *pb.ImportBitmapRequest_Header, word uint64, options ...grpc.CallOption) (*pb.ImportBitmapResponse, error) {
	stream, err := w.stub.ImportBitmap(ctx, options...)
	if err != nil {
		return nil, err
	}
	header.Replace = true
	parts := []*pb.ImportBitmapRequest{{Part: &pb.ImportBitmapRequest_Header_{Header: header}}}
	for _, begin := range []uint64{0, 32} {
		bits := &pb.Chunk_Bits{Begin: begin, Data: binary.LittleEndian.AppendUint32(nil, uint32(word>>begin))}
		chunk := &pb.Chunk{Content: &pb.Chunk_Bits_{Bits: bits}}
		parts = append(parts, &pb.ImportBitmapRequest{Part: &pb.ImportBitmapRequest_Chunk{Chunk: chunk}})
	}
	commit := &pb.ImportBitmapRequest_Commit_{Commit: &pb.ImportBitmapRequest_Commit{}}
	for _, part := range append(parts, &pb.ImportBitmapRequest{Part: commit}) {
		if stream.Send(part) != nil {
			break // CloseAndRecv gives the cause.
		}
	}
	return stream.CloseAndRecv()
}

func described(response interface{ GetBitmap() *pb.BitmapInfo }, err error) (*reply, error) {
	info := response.GetBitmap()
	return &reply{version: info.GetVersion(), values: []uint64{info.GetSize(), info.GetOnes()},
		expireTime: int64(info.GetExpireTimeMs())}, err
}

func (w *wire) single(ctx context.Context, b *pb.BatchRequest, option grpc.CallOption) (*reply, error) {
	switch o := b.Operations[0].Kind.(type) {
	case *pb.Operation_Flip:
		return singleReply(w.stub.Flip(ctx, like(b, o.Flip), option))
	case *pb.Operation_Set:
		return singleReply(w.stub.Set(ctx, like(b, o.Set), option))
	case *pb.Operation_Clear:
		return singleReply(w.stub.Clear(ctx, like(b, o.Clear), option))
	case *pb.Operation_Claim:
		return singleReply(w.stub.Claim(ctx, like(b, o.Claim), option))
	case *pb.Operation_Fill:
		return singleReply(w.stub.Fill(ctx, like(b, o.Fill), option))
	case *pb.Operation_Get:
		return singleReply(w.stub.Get(ctx, like(b, o.Get), option))
	case *pb.Operation_Rank:
		return singleReply(w.stub.Rank(ctx, like(b, o.Rank), option))
	case *pb.Operation_Count:
		return singleReply(w.stub.Count(ctx, like(b, o.Count), option))
	}
	panic("an operation that no client makes")
}

// like copies a request, and gives it the batch's name, create, write fields and allow_stale.
func like[M proto.Message](batch *pb.BatchRequest, request M) M {
	request = proto.CloneOf(request)
	from, to := batch.ProtoReflect(), request.ProtoReflect()
	for field, value := range from.Range {
		if field.Name() != "operations" {
			to.Set(to.Descriptor().Fields().ByName(field.Name()), value)
		}
	}
	return request
}

// pipeline sends all the calls on a stream that stays open, and then reports on each in order.
// The stream is dropped if ctx ends first.
func (w *wire) pipeline(ctx context.Context, calls []*call, report func(*call, *reply, error)) {
	var broken error
	if w.stream == nil {
		var lasting context.Context
		lasting, w.closeStream = context.WithCancel(context.Background())
		stop := context.AfterFunc(ctx, w.closeStream)
		w.stream, broken = w.stub.StreamBatches(lasting)
		stop()
	}
	stop := context.AfterFunc(ctx, w.closeStream)
	for _, c := range calls {
		// Recv gives the cause of a failure to send.
		if broken != nil || w.stream.Send(&pb.StreamBatchesRequest{Batch: c.batch()}) != nil {
			break
		}
	}
	for _, c := range calls {
		var r *pb.StreamBatchesResponse
		if broken == nil {
			if r, broken = w.stream.Recv(); broken == io.EOF {
				broken = errors.New("a stream ended well with batches unanswered")
			}
		}
		switch failure := r.GetError(); {
		case broken != nil:
			report(c, nil, broken)
		case failure == nil:
			report(c, batchReply(r.GetBatch()), nil)
		case isRefusal(failure.Reason):
			report(c, &reply{refusal: failure.Reason}, nil)
		default:
			report(c, nil, status.Error(codes.Code(failure.Code), failure.Message))
		}
	}
	if !stop() || broken != nil {
		w.closeStream()
		w.stream = nil
	}
}

func isRefusal(reason string) bool {
	return reason == notFound || reason == alreadyExists || reason == mismatch || reason == notEnoughZeros
}

func singleReply(response interface{ GetVersion() uint64 }, err error) (*reply, error) {
	return &reply{version: response.GetVersion(), values: valuesOf(response)}, err
}

func batchReply(response *pb.BatchResponse) *reply {
	return &reply{version: response.GetVersion(), values: valuesOfAll(response.GetResults())}
}

func valuesOfAll(results []*pb.OperationResult) (values []uint64) {
	for _, result := range results {
		for _, kind := range result.ProtoReflect().Range {
			values = append(values, valuesOf(kind.Message().Interface())...)
		}
	}
	return values
}

func valuesOf(response any) []uint64 {
	switch r := response.(type) {
	case interface{ GetValues() []bool }:
		return pack(r.GetValues())
	case interface{ GetPrevious() []bool }:
		return pack(r.GetPrevious())
	case *pb.RankResponse:
		return r.GetRanks()
	case *pb.ClaimResponse:
		return r.GetPositions()
	case *pb.CountResponse:
		return []uint64{r.GetCount()}
	case *pb.FillResponse:
		return []uint64{r.GetChanged()}
	}
	return nil
}

func pack(values []bool) []uint64 {
	var word uint64
	for i, value := range values {
		if value {
			word |= 1 << i
		}
	}
	return []uint64{word}
}
