package nthbit

// This file has the calls that store or count what many bitmaps have.

import (
	"context"

	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
)

// Combine joins up to 1,024 bitmaps as they are at one instant, and returns the ones of the result.
// That creates or replaces destination, unless it is empty. It takes [MissingIsEmpty] and [TTL].
func (c *Client) Combine(
	ctx context.Context, op SetOperation, sources []string, destination string, opts ...Option,
) (uint64, error) {
	request := &pb.CombineRequest{
		Operation: pb.SetOperation(op), Sources: sources, Destination: destination}
	reply, err := call[pb.CombineResponse](ctx, c, request, opts)
	return reply.GetOnes(), err
}

// CombineExpression is [Client.Combine] of an expression.
func (c *Client) CombineExpression(
	ctx context.Context, e Expression, destination string, opts ...Option,
) (uint64, error) {
	if flaw := e.check(); flaw != nil {
		return 0, flaw
	}
	request := &pb.CombineRequest{Expression: e.message, Destination: destination}
	reply, err := call[pb.CombineResponse](ctx, c, request, opts)
	return reply.GetOnes(), err
}

// A CountEachQuery counts the ones that each of many bitmaps has in common with a filter.
type CountEachQuery struct {
	Filter Expression // The zero value means that all ones count.
	Limit  uint64     // The most counts to return. 0 means 1,000.
}

// A BitmapCount is the count of one bitmap.
type BitmapCount struct {
	Name  string
	Count uint64
}

// CountEach returns the counts of the named bitmaps, and whether more were left out. The highest
// comes first, ties go by name, and none is 0. Each bitmap is read at an instant of its own.
func (c *Client) CountEach(
	ctx context.Context, names []string, query CountEachQuery, opts ...Option,
) (counts []BitmapCount, more bool, err error) {
	return c.countEach(ctx, &pb.CountEachRequest{Names: names}, query, opts)
}

// CountEachWithPrefix is [Client.CountEach] of the bitmaps whose names start with prefix. An empty
// prefix means all of them.
func (c *Client) CountEachWithPrefix(
	ctx context.Context, prefix string, query CountEachQuery, opts ...Option,
) (counts []BitmapCount, more bool, err error) {
	return c.countEach(ctx, &pb.CountEachRequest{Prefix: &prefix}, query, opts)
}

func (c *Client) countEach(
	ctx context.Context, request *pb.CountEachRequest, query CountEachQuery, opts []Option,
) (counts []BitmapCount, more bool, err error) {
	if flaw := query.Filter.check(); flaw != nil && query.Filter != (Expression{}) {
		return nil, false, flaw
	}
	if len(request.Names) == 0 && request.Prefix == nil {
		return nil, false, nil // The wire cannot tell an empty list from an absent one.
	}
	request.Filter, request.Limit = query.Filter.message, query.Limit
	reply, err := call[pb.CountEachResponse](ctx, c, request, opts)
	for _, each := range reply.GetCounts() {
		counts = append(counts, BitmapCount{each.Name, each.Count})
	}
	return counts, reply.GetMore(), err
}
