package nthbit

import (
	"context"
	"time"

	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
	"google.golang.org/protobuf/proto"
)

// A Bitmap is a name on a server. Goroutines may share one.
type Bitmap struct{ reader }

// Name returns the bitmap's name.
func (b *Bitmap) Name() string { return b.name }

// Info describes a bitmap at one version.
type Info struct {
	Name        string
	Size        uint64 // In bits.
	Ones        uint64
	Version     uint64
	MemoryBytes uint64    // What it takes of the server's limit.
	ExpireTime  time.Time // When it is deleted. The zero time means never.
}

func infoOf(info *pb.BitmapInfo) Info {
	described := Info{Name: info.GetName(), Size: info.GetSize(), Ones: info.GetOnes(),
		Version: info.GetVersion(), MemoryBytes: info.GetMemoryBytes()}
	if ms := info.GetExpireTimeMs(); ms != 0 {
		described.ExpireTime = time.UnixMilli(int64(ms))
	}
	return described
}

func callOn[Reply any](
	ctx context.Context, b *Bitmap, request proto.Message, opts []Option,
) (*Reply, error) {
	setField(request, "name", b.name)
	return call[Reply](ctx, b.client, request, opts)
}

// Create makes a bitmap of size zeros. It takes [TTL].
func (b *Bitmap) Create(ctx context.Context, size uint64, opts ...Option) (Info, error) {
	reply, err := callOn[pb.CreateBitmapResponse](ctx, b, &pb.CreateBitmapRequest{Size: size}, opts)
	return infoOf(reply.GetBitmap()), err
}

// Info describes the bitmap.
func (b *Bitmap) Info(ctx context.Context, opts ...Option) (Info, error) {
	reply, err := callOn[pb.GetBitmapResponse](ctx, b, &pb.GetBitmapRequest{}, opts)
	return infoOf(reply.GetBitmap()), err
}

// Resize adds zeros or drops bits. Dropping a one needs force.
func (b *Bitmap) Resize(
	ctx context.Context, size uint64, force bool, opts ...Option,
) (Info, error) {
	request := &pb.ResizeBitmapRequest{Size: size, Force: force}
	reply, err := callOn[pb.ResizeBitmapResponse](ctx, b, request, opts)
	return infoOf(reply.GetBitmap()), err
}

// Expire makes the bitmap expire after ttl, which must be positive, and is rounded up to
// milliseconds. That replaces any expiry that it had.
func (b *Bitmap) Expire(ctx context.Context, ttl time.Duration, opts ...Option) (Info, error) {
	ms, err := ttlMs(ttl)
	if err != nil {
		return Info{}, err
	}
	return b.expire(ctx, ms, opts)
}

// NeverExpire removes the bitmap's expiry, if it has one.
func (b *Bitmap) NeverExpire(ctx context.Context, opts ...Option) (Info, error) {
	return b.expire(ctx, 0, opts)
}

func (b *Bitmap) expire(ctx context.Context, ms uint64, opts []Option) (Info, error) {
	if optionsOf(opts).ttl != nil {
		return Info{}, malformed("TTL is not for Expire or NeverExpire")
	}
	reply, err := callOn[pb.ExpireBitmapResponse](ctx, b, &pb.ExpireBitmapRequest{TtlMs: ms}, opts)
	return infoOf(reply.GetBitmap()), err
}

// Delete removes the bitmap.
func (b *Bitmap) Delete(ctx context.Context, opts ...Option) error {
	_, err := callOn[pb.DeleteBitmapResponse](ctx, b, &pb.DeleteBitmapRequest{}, opts)
	return err
}

// Run runs a batch. The first failure undoes it all.
func (b *Bitmap) Run(ctx context.Context, batch *Batch, opts ...Option) (BatchResult, error) {
	reply, err := call[pb.BatchResponse](ctx, b.client, batch.request(b.name), opts)
	if err != nil {
		return BatchResult{}, err
	}
	return batchResultOf(reply), nil
}
