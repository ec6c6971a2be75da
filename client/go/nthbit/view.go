package nthbit

import (
	"context"

	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
	"google.golang.org/protobuf/proto"
)

// A View reads an expression as if it were a bitmap, and stores nothing. Each request evaluates it
// anew, on its bitmaps as they are at one instant. Its reads take [MissingIsEmpty] and
// [AllowStale]. Goroutines may share one.
type View struct{ reader }

// View returns a handle for an expression. It does not call the server.
func (c *Client) View(e Expression) *View { return &View{reader{client: c, expression: &e}} }

// A QueryResult is the reply to a batch on a [View].
type QueryResult struct {
	Results []Result // One for each operation.
	Size    uint64   // The expression's, in bits.
}

// Run runs a batch of reads, which see the same instant and share their work.
func (v *View) Run(ctx context.Context, batch *Batch, opts ...Option) (QueryResult, error) {
	reply, err := v.query(ctx, batch, opts)
	if err != nil {
		return QueryResult{}, err
	}
	return QueryResult{resultsOf(reply.Results), reply.Size}, nil
}

// A reader has the reads that a Bitmap and a View share.
type reader struct {
	client     *Client
	name       string      // Of a Bitmap.
	expression *Expression // Of a View, or nil.
}

func (r *reader) query(ctx context.Context, batch *Batch, opts []Option) (*pb.QueryResponse, error) {
	if flaw := r.expression.check(); flaw != nil {
		return nil, flaw
	}
	request := &pb.QueryRequest{Expression: r.expression.message, Operations: batch.operations}
	reply, err := call[pb.QueryResponse](ctx, r.client, request, opts)
	if err == nil && len(reply.Results) != batch.Len() {
		return nil, errUnfitReply
	}
	return reply, err
}

// read runs one operation: through its own RPC on a bitmap, and through Query on an expression.
func read[Reply any](
	ctx context.Context, r *reader, request proto.Message, opts []Option,
) (*Reply, error) {
	if r.expression == nil {
		setField(request, "name", r.name)
		return call[Reply](ctx, r.client, request, opts)
	}
	reply, err := r.query(ctx, new(Batch).add(request), opts)
	if err != nil {
		return nil, err
	}
	if result, ok := any(chosen(reply.Results[0])).(*Reply); ok {
		return result, nil
	}
	return nil, errUnfitReply
}
