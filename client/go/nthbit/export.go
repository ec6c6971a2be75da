package nthbit

import (
	"context"
	"iter"

	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
)

// An Export is one version of a bitmap on its way from the server. It must be closed.
type Export struct {
	Info Info

	attempt *attempt
	ending  *Error
}

// Export starts an export. It is retried only until it returns.
func (b *Bitmap) Export(ctx context.Context, opts ...Option) (*Export, error) {
	request, err := newRequest(&pb.ExportBitmapRequest{Name: b.name}, opts)
	if err != nil {
		return nil, err
	}
	deadline := b.client.deadline(ctx)
	var retries retrier
	for {
		a, first := b.client.newAttempt(ctx), new(pb.ExportBitmapResponse)
		failed := a.within(deadline, func() *Error {
			if failed := a.open(download, pb.BitmapService_ExportBitmap_FullMethodName); failed != nil {
				return failed
			}
			a.send(request.message)
			return a.receive(first)
		})
		if failed == nil {
			request.storeVersion(first)
			return &Export{Info: infoOf(first.GetBitmap()), attempt: a}, nil
		}
		a.close()
		if err := retries.recover(ctx, b.client, a.conn, failed, deadline, request); err != nil {
			return nil, err
		}
	}
}

// Chunks yields the chunks that have not been read, ascending, and ends after an error. Once it has
// reached the end, another range over it yields an error, lest it pass for an empty bitmap.
func (e *Export) Chunks() iter.Seq2[Chunk, error] {
	return func(yield func(Chunk, error) bool) {
		for a := e.attempt; e.ending == nil; {
			part := new(pb.ExportBitmapResponse)
			e.ending = a.within(a.client.deadline(a.ctx), func() *Error { return a.receive(part) })
			if e.ending == errEnded {
				e.ending = failure(ErrUnavailable, "the chunks of an export can be read only once")
				return
			}
			if e.ending == nil && !yield(chunkOf(part.GetChunk(), e.Info.Size), nil) {
				return
			}
		}
		yield(nil, e.ending)
	}
}

// Close ends the export, and lets the server free its snapshot.
func (e *Export) Close() { e.attempt.close() }
