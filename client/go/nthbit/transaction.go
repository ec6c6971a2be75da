package nthbit

import (
	"context"

	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
)

// A Transaction is up to 64 batches, on any bitmaps, that run in order as one atomic step. Its zero
// value is empty. It may be sent many times.
type Transaction struct{ steps []step }

type step struct {
	name    string
	batch   Batch
	options options
}

// Add adds the batch, as it is now, for the bitmap with that name. A name may repeat. It takes
// [IfVersion], which is compared with the version before the transaction, [CreateIfMissing], [TTL]
// and [Version].
func (t *Transaction) Add(name string, batch *Batch, opts ...Option) *Transaction {
	t.steps = append(t.steps, step{name, *batch, optionsOf(opts)})
	return t
}

func (s step) request() (*pb.BatchRequest, error) {
	if s.options.hasRequestID() {
		return nil, malformed("RequestID is for the whole transaction, and not for one of its batches")
	}
	request := s.batch.request(s.name)
	if err := s.options.putInto(request); err != nil {
		return nil, err
	}
	return request, checkText(request)
}

// Transact runs a transaction, and returns a result for each batch. The first failure undoes it
// all. It takes [RequestID].
func (c *Client) Transact(ctx context.Context, t *Transaction, opts ...Option) ([]BatchResult, error) {
	request := new(pb.TransactRequest)
	for _, step := range t.steps {
		batch, err := step.request()
		if err != nil {
			return nil, err
		}
		request.Batches = append(request.Batches, batch)
	}
	reply, err := call[pb.TransactResponse](ctx, c, request, opts)
	if err != nil {
		return nil, err
	}
	if len(reply.Batches) != len(t.steps) {
		return nil, errUnfitReply
	}
	results := make([]BatchResult, len(t.steps))
	for i, step := range t.steps {
		results[i] = batchResultOf(reply.Batches[i])
		if version := step.options.version; version != nil {
			*version = results[i].Version
		}
	}
	return results, nil
}
