package nthbit_test

import (
	"context"
	"fmt"
	"slices"
	"testing"

	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
	"github.com/nthbit/nthbit/client/go/nthbit"
)

func equalLists[T comparable](t *testing.T, got []T, want ...T) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func at(position uint64) nthbit.Expression { return nthbit.Span(position, position+1) }

func TestAChainOfOneOperationIsOneLevel(t *testing.T) {
	client := connect(t, server(t))
	left, right, odd := at(0), at(0), at(0)
	common, rest := nthbit.Span(0, 2000), nthbit.Span(0, 2000)
	for i := uint64(1); i < 1024; i++ {
		left, right, odd = left.Or(at(i)), at(i).Or(right), odd.Xor(at(i/2))
		common, rest = common.And(nthbit.Span(i, 2000)), rest.AndNot(at(i))
	}
	var counts []uint64
	for _, e := range []nthbit.Expression{left, right, odd, common, rest} {
		counts = append(counts, must(client.View(e).Count(t.Context(), nthbit.All())))
	}
	equalLists(t, counts, 1024, 1024, 0, 977, 977)
}

func TestFlatteningKeepsTheMeaningAndTheOperands(t *testing.T) {
	client := connect(t, server(t))
	ones := func(e nthbit.Expression) []uint64 {
		positions, _, err := client.View(e).Scan(t.Context(), nthbit.ScanQuery{})
		return must(positions, err)
	}
	equalLists(t, ones(nthbit.Span(0, 4).AndNot(nthbit.Span(1, 4).AndNot(at(2)))), 0, 2)
	shared := at(0).Or(at(1)).Or(at(2))
	first, second := shared.Or(at(3)), shared.Or(at(4))
	equalLists(t, ones(first), 0, 1, 2, 3)
	equalLists(t, ones(second), 0, 1, 2, 4)
}

func TestAnExpressionThatCannotBeSentFailsEachKindOfCall(t *testing.T) {
	client := connect(t, serve(t, oldServer{}))
	deep, doubled, wide := at(0), at(0), at(0)
	for range 100_000 {
		deep, doubled, wide = nthbit.AtLeast(1, deep), doubled.Or(doubled), wide.Or(at(1))
	}
	for want, expressions := range map[error][]nthbit.Expression{
		nthbit.ErrLimitExceeded: {deep, doubled, wide},
		nthbit.ErrMalformedRequest: {nthbit.Named("\xff"), nthbit.AtLeast(-1, at(0)),
			at(0).Or(nthbit.Expression{}), at(0).And(nthbit.Join(nthbit.And))},
	} {
		for _, e := range expressions {
			_, err := client.View(e).Get(t.Context(), 0)
			is(t, err, want)
			_, err = client.CombineExpression(t.Context(), e, "")
			is(t, err, want)
			_, _, err = client.CountEachWithPrefix(t.Context(), "", nthbit.CountEachQuery{Filter: e})
			is(t, err, want)
		}
	}
}

func TestALongReadOfAViewIsSplit(t *testing.T) {
	client, bits := create(t, 300_000)
	must(bits.Fill(t.Context(), nthbit.All(), nthbit.FillSet))
	view := client.View(bits.Expression().Or(nthbit.Named(t.Name() + " is missing")))
	positions := make([]uint64, 300_000)
	for i := range positions {
		positions[i] = uint64(i)
	}
	selected := must(view.SelectMany(t.Context(), positions, nthbit.MissingIsEmpty()))
	equal(t, slices.Equal(selected, positions), true)
}

// A staleServer answers any query with one count: 1 if it allows a stale read.
type staleServer struct {
	pb.UnimplementedBitmapServiceServer
}

func (staleServer) Query(_ context.Context, r *pb.QueryRequest) (*pb.QueryResponse, error) {
	count := new(pb.CountResponse)
	if r.AllowStale {
		count.Count = 1
	}
	result := &pb.OperationResult{Kind: &pb.OperationResult_Count{Count: count}}
	return &pb.QueryResponse{Results: []*pb.OperationResult{result}}, nil
}

func TestAViewAllowsStaleReadsAndChecksTheReply(t *testing.T) {
	view := connect(t, serve(t, staleServer{})).View(at(0))
	equal(t, must(view.Count(t.Context(), nthbit.All())), 0)
	equal(t, must(view.Count(t.Context(), nthbit.All(), nthbit.AllowStale())), 1)
	_, err := view.Get(t.Context(), 0)
	is(t, err, nthbit.ErrUnavailable)
	_, err = view.Run(t.Context(), new(nthbit.Batch).Get(0).Get(1))
	is(t, err, nthbit.ErrUnavailable)
}

func TestNoNamesAreNoBitmapsButAnEmptyPrefixIsAll(t *testing.T) {
	client, bits := create(t, 1<<40)
	must(bits.Fill(t.Context(), nthbit.All(), nthbit.FillSet))
	query := nthbit.CountEachQuery{Filter: at(1<<40 - 1)}
	counts, more, err := client.CountEach(t.Context(), nil, query)
	equal(t, fmt.Sprint(counts, more, err), "[] false <nil>")
	counts, _, err = client.CountEachWithPrefix(t.Context(), "", query)
	equalLists(t, must(counts, err), nthbit.BitmapCount{Name: t.Name(), Count: 1})
}
