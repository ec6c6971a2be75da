package nthbit

import (
	"context"

	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
	"google.golang.org/protobuf/proto"
)

// A Bitmap is a name on a server. Goroutines may share one.
type Bitmap struct {
	client *Client
	name   string
}

// Name returns the bitmap's name.
func (b *Bitmap) Name() string { return b.name }

// Info describes a bitmap at one version.
type Info struct {
	Name        string
	Size        uint64 // In bits.
	Ones        uint64
	Version     uint64
	MemoryBytes uint64 // What it takes of the server's limit.
}

func infoOf(info *pb.BitmapInfo) Info {
	return Info{
		info.GetName(), info.GetSize(), info.GetOnes(), info.GetVersion(), info.GetMemoryBytes()}
}

func callOn[Reply any](
	ctx context.Context, b *Bitmap, request proto.Message, opts []Option,
) (*Reply, error) {
	setField(request, "name", b.name)
	return call[Reply](ctx, b.client, request, opts)
}

// Create makes a bitmap of size zeros.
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
