package nthbit

import (
	"context"
	"io"
	"math/rand/v2"
	"strings"
	"time"

	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
	"google.golang.org/protobuf/proto"
)

// deadline is for a wait that starts now.
func (c *Client) deadline(ctx context.Context) time.Time {
	if deadline, ok := ctx.Deadline(); ok {
		return deadline
	}
	return time.Now().Add(c.timeout)
}

// moveOn goes to the address after conn, once for all the calls that fail there together.
func (c *Client) moveOn(conn int64) {
	c.current.CompareAndSwap(conn, (conn+1)%int64(len(c.servers)))
}

// An attempt is one gRPC call.
type attempt struct {
	ctx    context.Context
	cancel context.CancelCauseFunc
	client *Client
	conn   int64
	stream grpc.ClientStream
}

// newAttempt goes to the address in use. It must be closed.
func (c *Client) newAttempt(ctx context.Context) *attempt {
	a := &attempt{client: c, conn: c.current.Load()}
	a.ctx, a.cancel = context.WithCancelCause(ctx)
	if len(c.servers) > 1 {
		a.watch()
	}
	return a
}

func (a *attempt) close() { a.cancel(nil) }

// within ends the attempt if wait has not returned by the deadline.
func (a *attempt) within(deadline time.Time, wait func() *Error) *Error {
	timer := time.AfterFunc(time.Until(deadline), func() { a.cancel(errTimedOut) })
	defer timer.Stop()
	return wait()
}

var (
	download = &grpc.StreamDesc{ServerStreams: true}
	duplex   = &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}
)

func (a *attempt) open(shape *grpc.StreamDesc, method string) *Error {
	stream, err := a.client.servers[a.conn].NewStream(a.ctx, shape, method)
	if err != nil {
		return a.explain(fromRPC(err, nil))
	}
	a.stream = stream
	return nil
}

// send reports whether the call goes on. If not, receive tells why.
func (a *attempt) send(message proto.Message) bool { return a.stream.SendMsg(message) == nil }

// errEnded is for a call that has ended well, which is a failure only if a reply was due.
var errEnded = failure(ErrUnavailable, "the server ended the call without a reply")

func (a *attempt) receive(reply any) *Error {
	switch err := a.stream.RecvMsg(reply); err {
	case nil:
		return nil
	case io.EOF:
		return errEnded
	default:
		return a.explain(fromRPC(err, a.stream.Trailer()))
	}
}

func (a *attempt) explain(err *Error) *Error {
	if err.Code == codes.Canceled && a.ctx.Err() != nil {
		return fromContext(a.ctx)
	}
	return err
}

// A retrier makes the pauses between the attempts of one call.
type retrier struct{ pause time.Duration }

// recover takes note of a failed attempt. If another should follow, it pauses and returns nil.
// Otherwise it returns the error that ends the call.
func (r *retrier) recover(
	ctx context.Context, c *Client, conn int64, err *Error, deadline time.Time, requests ...*request,
) *Error {
	wanted := false
	for _, request := range requests {
		wanted = wanted || request.wantsRetry(err)
		request.markFailed(err)
	}
	if ctx.Err() == context.Canceled || c.closed.Load() {
		return err
	}
	if wanted || err.Code == codes.DeadlineExceeded {
		c.moveOn(conn)
	}
	if !wanted || !c.retry {
		return err
	}
	r.pause = min(max(r.pause*2, 10*time.Millisecond), time.Second)
	pause := r.pause/2 + rand.N(r.pause/2)
	if pause >= time.Until(deadline) {
		last := *err
		last.outOfTime = true
		return &last
	}
	select {
	case <-time.After(pause):
		return nil
	case <-ctx.Done():
		return fromContext(ctx)
	}
}

// call calls the unary RPC that takes message, with retries.
func call[Reply any](
	ctx context.Context, c *Client, message proto.Message, opts []Option,
) (*Reply, error) {
	request, err := newRequest(message, opts)
	if err != nil {
		return nil, err
	}
	reply := new(Reply)
	if err := c.invoke(ctx, request, reply); err != nil {
		return nil, err
	}
	request.storeVersion(reply)
	return reply, nil
}

func (c *Client) invoke(ctx context.Context, request *request, reply any) *Error {
	rpc := strings.TrimSuffix(string(proto.MessageName(request.message).Name()), "Request")
	method := "/" + pb.BitmapService_ServiceDesc.ServiceName + "/" + rpc
	deadline := c.deadline(ctx)
	ctx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	var retries retrier
	for {
		a := c.newAttempt(ctx)
		err := a.invoke(method, request, reply)
		if a.close(); err == nil {
			return nil
		}
		if err := retries.recover(ctx, c, a.conn, err, deadline, request); err != nil {
			return request.reported(err)
		}
	}
}

func (a *attempt) invoke(method string, request *request, reply any) *Error {
	server := a.client.servers[a.conn]
	server.awaitConnection(a.ctx) // First, so that a retry has its true age on arrival.
	request.setAge()
	sentAt := time.Now()
	var trailer metadata.MD
	var reached peer.Peer
	err := server.Invoke(
		a.ctx, method, request.message, reply, grpc.Trailer(&trailer), grpc.Peer(&reached))
	if err == nil {
		return nil
	}
	if reached.Addr != nil {
		request.sentAt = sentAt
	}
	return a.explain(fromRPC(err, trailer))
}
