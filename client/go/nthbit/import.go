package nthbit

import (
	"context"
	"hash/maphash"
	"iter"
	"time"

	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
	"google.golang.org/protobuf/proto"
)

// A cluster passes an import through etcd only after its commit.
const commitTimePerByte = time.Microsecond

// ImportOptions describe the bitmap that an import makes.
type ImportOptions struct {
	Size    uint64 // 0 means that the bitmap ends at its highest one.
	Replace bool   // Allows the name to exist.
}

// Import makes the bitmap from the ones of chunks, which may come in any order. If chunks yields an
// error, Import returns it, and nothing changes. It takes [TTL].
//
// A retry ranges over chunks again. If they then differ, as from a reader that has been consumed,
// Import fails with [ErrUnavailable] rather than lose ones.
func (b *Bitmap) Import(
	ctx context.Context, chunks iter.Seq2[Chunk, error], options ImportOptions, opts ...Option,
) (Info, error) {
	request, err := newRequest(&pb.ImportBitmapRequest_Header{Name: b.name,
		Size: options.Size, FitSize: options.Size == 0, Replace: options.Replace}, opts)
	if err != nil {
		return Info{}, err
	}
	u := &upload{request: request, chunks: chunks}
	var retries retrier
	var deadline time.Time // For retries, from the first failure.
	for {
		a := b.client.newAttempt(ctx)
		failed, err := u.run(a)
		a.close()
		if err != nil {
			return Info{}, err
		}
		if failed == nil {
			request.storeVersion(&u.reply)
			return infoOf(u.reply.Bitmap), nil
		}
		if u.lastFailure = failed; deadline.IsZero() {
			deadline = b.client.deadline(ctx)
		}
		a.close()
		if err := retries.recover(ctx, b.client, a.conn, failed, deadline, request); err != nil {
			return Info{}, request.reported(err)
		}
	}
}

// An upload is an import over all its attempts.
type upload struct {
	request     *request
	chunks      iter.Seq2[Chunk, error]
	reply       pb.ImportBitmapResponse
	lastFailure *Error

	// The most messages that an attempt has taken from chunks, and their hash.
	taken   int
	sum     uint64
	hash    maphash.Hash
	encoded []byte
}

// run makes one attempt. It returns the call's own failure apart from an error of the chunks.
func (u *upload) run(a *attempt) (*Error, error) {
	wait := func(f func() *Error) *Error { return a.within(a.client.deadline(a.ctx), f) }
	send := func(part *pb.ImportBitmapRequest) *Error {
		return wait(func() *Error {
			if a.send(part) {
				return nil
			}
			return a.receive(&u.reply)
		})
	}
	method := pb.BitmapService_ImportBitmap_FullMethodName
	if failed := wait(func() *Error { return a.open(duplex, method) }); failed != nil {
		return failed, nil
	}
	u.request.setAge()
	header := u.request.message.(*pb.ImportBitmapRequest_Header)
	failed := send(&pb.ImportBitmapRequest{Part: &pb.ImportBitmapRequest_Header_{Header: header}})
	if failed != nil {
		return failed, nil
	}
	var commitTime time.Duration
	for chunk, err := range u.messages {
		if err != nil {
			return nil, err
		}
		failed = send(&pb.ImportBitmapRequest{Part: &pb.ImportBitmapRequest_Chunk{Chunk: chunk}})
		if failed != nil {
			return failed, nil
		}
		commitTime += time.Duration(proto.Size(chunk)) * commitTimePerByte
	}
	u.request.sentAt = time.Now() // An attempt can have been applied only if it got this far.
	commit := &pb.ImportBitmapRequest_Commit_{Commit: &pb.ImportBitmapRequest_Commit{}}
	if failed = send(&pb.ImportBitmapRequest{Part: commit}); failed != nil {
		return failed, nil
	}
	_ = a.stream.CloseSend() // It never fails.
	deadline := a.client.deadline(a.ctx).Add(commitTime)
	return a.within(deadline, func() *Error { return a.receive(&u.reply) }), nil
}

// messages yields the chunks as messages, or an error unless they begin as they did before.
func (u *upload) messages(yield func(*pb.Chunk, error) bool) {
	count := 0
	u.hash.Reset()
	for chunk, err := range u.chunks {
		if err == nil && chunk == nil {
			err = malformed("a chunk is nil")
		}
		if err != nil {
			yield(nil, err)
			return
		}
		for _, message := range chunk.messages() {
			// Only text can fail to encode, and a chunk has none.
			u.encoded, _ = proto.MarshalOptions{}.MarshalAppend(u.encoded[:0], message)
			u.hash.Write(u.encoded)
			if count++; count > u.taken {
				u.taken, u.sum = count, u.hash.Sum64()
			} else if count == u.taken && u.hash.Sum64() != u.sum {
				yield(nil, u.notRepeatable())
				return
			}
			if !yield(message, nil) {
				return
			}
		}
	}
	if count < u.taken {
		yield(nil, u.notRepeatable())
	}
}

func (u *upload) notRepeatable() error {
	return failure(ErrUnavailable, "%s; the chunks cannot be read again for a retry",
		u.lastFailure.Message)
}
