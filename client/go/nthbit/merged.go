package nthbit

// This file has what merged calls ask, and how they get their answers.

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"time"

	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
)

// A question is what the calls of one merged batch have in common.
type question struct {
	name   string
	ask    *asking
	stale  bool
	create creation
}

// An asking is a kind of call that can be merged.
type asking struct {
	writes    bool
	operation func(values []uint64) *pb.Operation
	// result gives the bits or the numbers, one for each value.
	result func(*pb.OperationResult) ([]bool, []uint64)
}

var (
	askFlip = &asking{true, func(v []uint64) *pb.Operation {
		return &pb.Operation{Kind: &pb.Operation_Flip{Flip: &pb.FlipRequest{Positions: v}}}
	}, func(r *pb.OperationResult) ([]bool, []uint64) { return r.GetFlip().GetValues(), nil }}

	askSet = &asking{true, func(v []uint64) *pb.Operation {
		return &pb.Operation{Kind: &pb.Operation_Set{Set: &pb.SetRequest{Positions: v}}}
	}, func(r *pb.OperationResult) ([]bool, []uint64) { return r.GetSet().GetPrevious(), nil }}

	askClear = &asking{true, func(v []uint64) *pb.Operation {
		return &pb.Operation{Kind: &pb.Operation_Clear{Clear: &pb.ClearRequest{Positions: v}}}
	}, func(r *pb.OperationResult) ([]bool, []uint64) { return r.GetClear().GetPrevious(), nil }}

	askGet = &asking{false, func(v []uint64) *pb.Operation {
		return &pb.Operation{Kind: &pb.Operation_Get{Get: &pb.GetRequest{Positions: v}}}
	}, func(r *pb.OperationResult) ([]bool, []uint64) { return r.GetGet().GetValues(), nil }}

	askClaim = &asking{true, func(v []uint64) *pb.Operation {
		return &pb.Operation{Kind: &pb.Operation_Claim{Claim: &pb.ClaimRequest{Count: uint64(len(v))}}}
	}, func(r *pb.OperationResult) ([]bool, []uint64) { return nil, r.GetClaim().GetPositions() }}

	askRank, askRankZeros    = rankAsking(false), rankAsking(true)
	askSelect, askSelectZero = selectAsking(false), selectAsking(true)
)

func rankAsking(zeros bool) *asking {
	return &asking{false, func(v []uint64) *pb.Operation {
		return &pb.Operation{Kind: &pb.Operation_Rank{Rank: &pb.RankRequest{Positions: v, Zeros: zeros}}}
	}, func(r *pb.OperationResult) ([]bool, []uint64) { return nil, r.GetRank().GetRanks() }}
}

func selectAsking(zeros bool) *asking {
	return &asking{false, func(v []uint64) *pb.Operation {
		request := &pb.SelectRequest{Indexes: v, Zeros: zeros}
		return &pb.Operation{Kind: &pb.Operation_Select{Select: request}}
	}, func(r *pb.OperationResult) ([]bool, []uint64) { return nil, r.GetSelect().GetPositions() }}
}

// countAsking is new for each call, so that a count is a batch of its own.
func countAsking(request *pb.CountRequest) *asking {
	return &asking{false, func([]uint64) *pb.Operation {
		return &pb.Operation{Kind: &pb.Operation_Count{Count: request}}
	}, func(r *pb.OperationResult) ([]bool, []uint64) { return nil, []uint64{r.GetCount().GetCount()} }}
}

// An answer is the outcome of a merged call.
type answer struct {
	bit     bool
	number  uint64
	version uint64
	err     error
	alone   bool // The call has not run, and must now be made by itself.
}

// A mergedCall is a caller that waits.
type mergedCall struct {
	question
	value    uint64
	deadline time.Time
	timer    *time.Timer
	answer   chan answer // It has room for the one answer.

	// The merger's mutex guards these.
	gone  bool
	batch *mergedBatch // Nil while it is queued.
}

// A mergedBatch is the calls of one message that have the same question.
type mergedBatch struct {
	calls   []*mergedCall
	ask     *asking
	request *pb.BatchRequest
	sentAt  time.Time

	// The merger's mutex guards these.
	gone   int                // How many of its callers have stopped waiting.
	cancel context.CancelFunc // Of its retries, or nil.
}

// seal makes the request, once all calls have been added.
func (b *mergedBatch) seal(now time.Time) *pb.BatchRequest {
	q, values := b.calls[0].question, make([]uint64, len(b.calls))
	for i, call := range b.calls {
		values[i] = call.value
	}
	b.ask, b.sentAt = q.ask, now
	b.request = &pb.BatchRequest{Name: q.name, Operations: []*pb.Operation{q.ask.operation(values)},
		Create: q.create.message(), AllowStale: q.stale, Merged: len(values) > 1}
	if q.ask.writes {
		b.request.RequestId = rand.Text()
	}
	return b.request
}

func (b *mergedBatch) lastDeadline() time.Time {
	byDeadline := func(x, y *mergedCall) int { return x.deadline.Compare(y.deadline) }
	return slices.MaxFunc(b.calls, byDeadline).deadline
}

func (b *mergedBatch) answerAll(a answer) {
	for _, call := range b.calls {
		call.answer <- a
	}
}

func (b *mergedBatch) succeed(reply *pb.BatchResponse) {
	var bits []bool
	var numbers []uint64
	if len(reply.GetResults()) == 1 {
		bits, numbers = b.ask.result(reply.Results[0])
	}
	skipped := reply.GetSkipped()
	for i, call := range b.calls {
		a := answer{version: reply.GetVersion()}
		switch {
		case len(skipped) > 0 && int(skipped[0]) == i:
			a.alone, skipped = true, skipped[1:]
		case len(bits) > 0:
			a.bit, bits = bits[0], bits[1:]
		case len(numbers) > 0:
			a.number, numbers = numbers[0], numbers[1:]
		default:
			a.err = errUnfitReply
		}
		call.answer <- a
	}
}

// mayBeOneCallers reports whether one value of a batch can cause the error.
func (e *Error) mayBeOneCallers() bool {
	return errors.Is(e, ErrPositionOutOfRange) || errors.Is(e, ErrIndexOutOfRange) ||
		errors.Is(e, ErrNotEnoughZeros) || errors.Is(e, ErrMemoryFull)
}

func (b *mergedBatch) fail(err *Error) {
	if err.mayBeOneCallers() {
		b.answerAll(answer{alone: true})
	} else {
		b.share(err)
	}
}

func (b *mergedBatch) share(err *Error) {
	for _, call := range b.calls {
		own := *err
		call.answer <- answer{err: &own}
	}
}
