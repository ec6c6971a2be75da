package nthbit

import (
	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// A Batch is operations that run on one bitmap, in order, all or none. Its zero value is empty.
// Each method copies its arguments, and means what [Bitmap]'s does. It may be sent many times.
type Batch struct{ operations []*pb.Operation }

// Len returns the number of operations.
func (b *Batch) Len() int { return len(b.operations) }

// operationFields has the field of Operation for each type of request.
var operationFields = func() map[protoreflect.FullName]protoreflect.FieldDescriptor {
	byType := map[protoreflect.FullName]protoreflect.FieldDescriptor{}
	fields := pb.File_nthbit_v1_bitmap_service_proto.Messages().ByName("Operation").Fields()
	for i := range fields.Len() {
		byType[fields.Get(i).Message().FullName()] = fields.Get(i)
	}
	return byType
}()

func (b *Batch) add(request proto.Message) *Batch {
	operation := new(pb.Operation)
	operation.ProtoReflect().Set(
		operationFields[proto.MessageName(request)], protoreflect.ValueOf(request.ProtoReflect()))
	b.operations = append(b.operations, operation)
	return b
}

func (b *Batch) request(name string) *pb.BatchRequest {
	return &pb.BatchRequest{Name: name, Operations: b.operations}
}

// A BatchResult is the reply to a batch.
type BatchResult struct {
	Results []Result // One for each operation.
	Version uint64   // After them all.
}

// A Result is the reply to one operation. The methods of [Batch] say which fields it has.
type Result struct {
	Bits      []bool
	Ranks     []uint64
	Positions []uint64
	Count     uint64
	More      bool
}

func batchResultOf(reply *pb.BatchResponse) BatchResult {
	return BatchResult{resultsOf(reply.GetResults()), reply.GetVersion()}
}

func resultsOf(replies []*pb.OperationResult) []Result {
	results := make([]Result, len(replies))
	for i, result := range replies {
		switch r := chosen(result).(type) {
		case interface{ GetValues() []bool }:
			results[i].Bits = r.GetValues()
		case interface{ GetPrevious() []bool }:
			results[i].Bits = r.GetPrevious()
		case *pb.RankResponse:
			results[i].Ranks = r.Ranks
		case *pb.ScanResponse:
			results[i].Positions, results[i].More = r.Positions, r.More
		case interface{ GetPositions() []uint64 }:
			results[i].Positions = r.GetPositions()
		case interface{ GetCount() uint64 }:
			results[i].Count = r.GetCount()
		case *pb.FillResponse:
			results[i].Count = r.Changed
		}
	}
	return results
}
