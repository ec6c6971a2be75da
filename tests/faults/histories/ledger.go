package main

import (
	"context"
	"fmt"
	"time"

	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
)

const (
	ledgerBitmaps = 4
	ledgerIDs     = 16
)

// A ledger is bitmaps among which transactions move IDs. Each ID is always in exactly one of them,
// so a reply can be checked by itself, even a stale one.
type ledger struct {
	prefix string // Of its bitmaps' names.
}

func (l ledger) name(i int) string { return fmt.Sprint(l.prefix, i) }

// open makes all its bitmaps at once, with every ID in the first. It may be repeated.
func (l ledger) open(ctx context.Context, stub pb.BitmapServiceClient) error {
	request := &pb.TransactRequest{RequestId: "open"}
	for i := range ledgerBitmaps {
		request.Batches = append(request.Batches,
			&pb.BatchRequest{Name: l.name(i), Create: &pb.CreateIfMissing{Size: ledgerIDs}})
	}
	fill := &pb.FillRequest{Mode: pb.FillMode_FILL_MODE_SET}
	request.Batches[0].Operations = []*pb.Operation{{Kind: &pb.Operation_Fill{Fill: fill}}}
	_, err := stub.Transact(ctx, request)
	return err
}

// An audit is one call, which gives a sum that must be ledgerIDs.
type audit struct {
	name  string
	stale bool
	sum   func(l ledger, ctx context.Context, c *client, stale bool) (uint64, error)
}

var (
	move   = audit{"a move", false, ledger.move}
	audits = []audit{
		{"Transact", false, ledger.transact},
		{"Query", false, ledger.query},
		{"ListBitmaps", false, ledger.list},
		{"a stale Query", true, ledger.query},
		{"a stale ListBitmaps", true, ledger.list},
	}
)

// audit tries once. Whether a move that failed was applied makes no difference to the sum.
func (c *client) audit(patient context.Context) {
	a := pick(c.chooser, audits)
	if !c.quiet.Load() && c.oneIn(3) {
		a = move
	}
	ctx, cancel := context.WithTimeout(patient, 300*time.Millisecond)
	defer cancel()
	switch sum, err := a.sum(c.ledger, ctx, c, a.stale); {
	case err != nil:
		if !c.history.mayFail(err, a.name == move.name) {
			c.history.problem("server %d failed %s of the ledger: %v", c.server, a.name, err)
		}
	case sum == ledgerIDs:
		c.history.saw("the sum in " + a.name)
	case sum != 0 || !a.stale: // A follower may not have the ledger yet.
		c.history.problem("server %d gave %s a sum of %d, not %d", c.server, a.name, sum, ledgerIDs)
	}
}

// move sets some IDs in one bitmap and clears them in the others, in a random order.
func (l ledger) move(ctx context.Context, c *client, _ bool) (uint64, error) {
	ids := []uint64{c.Uint64N(ledgerIDs), c.Uint64N(ledgerIDs)}
	to := c.IntN(ledgerBitmaps)
	return l.countAfter(ctx, c, func(i int) []*pb.Operation {
		if i == to {
			return []*pb.Operation{{Kind: &pb.Operation_Set{Set: &pb.SetRequest{Positions: ids}}}}
		}
		return []*pb.Operation{{Kind: &pb.Operation_Clear{Clear: &pb.ClearRequest{Positions: ids}}}}
	})
}

func (l ledger) transact(ctx context.Context, c *client, _ bool) (uint64, error) {
	return l.countAfter(ctx, c, func(int) []*pb.Operation { return nil })
}

var countAll = &pb.Operation{Kind: &pb.Operation_Count{Count: &pb.CountRequest{}}}

func (l ledger) countAfter(ctx context.Context, c *client, operations func(int) []*pb.Operation) (sum uint64, err error) {
	request := new(pb.TransactRequest)
	for _, i := range c.Perm(ledgerBitmaps) {
		request.Batches = append(request.Batches,
			&pb.BatchRequest{Name: l.name(i), Operations: append(operations(i), countAll)})
	}
	response, err := c.wires[c.server].stub.Transact(ctx, request)
	for _, batch := range response.GetBatches() {
		sum += batch.Results[len(batch.Results)-1].GetCount().GetCount()
	}
	return sum, err
}

// query counts the IDs that are in exactly one bitmap.
func (l ledger) query(ctx context.Context, c *client, stale bool) (uint64, error) {
	var all []*pb.Expression
	for i := range ledgerBitmaps {
		all = append(all, named(l.name(i)))
	}
	atLeast := func(count uint32) *pb.Expression {
		return &pb.Expression{Kind: &pb.Expression_AtLeast_{AtLeast: &pb.Expression_AtLeast{Count: count, Operands: all}}}
	}
	response, err := c.wires[c.server].stub.Query(ctx, &pb.QueryRequest{
		Expression: joined(pb.SetOperation_SET_OPERATION_AND_NOT, atLeast(1), atLeast(2)),
		Operations: []*pb.Operation{countAll}, MissingIsEmpty: stale, AllowStale: stale,
	})
	if err != nil {
		return 0, err
	}
	return response.Results[0].GetCount().GetCount(), nil
}

func (l ledger) list(ctx context.Context, c *client, stale bool) (sum uint64, err error) {
	response, err := c.wires[c.server].stub.ListBitmaps(ctx, &pb.ListBitmapsRequest{Prefix: l.prefix, AllowStale: stale})
	for _, info := range response.GetBitmaps() {
		sum += info.Ones
	}
	return sum, err
}
