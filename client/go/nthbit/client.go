// Package nthbit is the client of nthbit, a server of mutable bitmaps with rank and select.
//
// Positions and indexes count from 0. A failed call returns an [*Error], to be tested with
// [errors.Is] against values such as [ErrBitmapNotFound].
package nthbit

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"
)

// Config says how to reach the servers.
type Config struct {
	// Addresses are HOST:PORT, and must serve the same bitmaps. The client uses one until it
	// fails, and then the next.
	Addresses []string

	// Timeout bounds a call, with its retries, whose context has no deadline. 0 means 30 seconds.
	// An import, an export or a call in parts may take longer, as long as the server never keeps
	// it waiting for this long. An import's commit gets a second more for each MB sent.
	Timeout time.Duration

	// DisableRetries returns the first Unavailable. Otherwise the call is sent again until its
	// deadline, and a write is still applied once.
	DisableRetries bool

	// Token is sent with every call, unless it is empty.
	Token string

	// TLS is nil for plain text. An empty one trusts the system's roots.
	TLS *tls.Config

	// DisableMerging makes each call a gRPC call of its own. Otherwise concurrent calls of one
	// value travel together, and interceptors see only the stream that carries them.
	DisableMerging bool

	// DialOptions, such as interceptors or a stats handler, are applied after the client's own.
	DialOptions []grpc.DialOption
}

// A Client connects when first needed, and again after a loss. Goroutines may share one.
type Client struct {
	timeout time.Duration
	retry   bool
	servers []*server
	merger  *merger      // Nil if merging is off.
	current atomic.Int64 // An index into servers.
	closed  atomic.Bool
}

// NewClient makes a client. It does not wait for a connection.
func NewClient(config Config) (*Client, error) {
	switch {
	case len(config.Addresses) == 0 || slices.Contains(config.Addresses, ""):
		return nil, errors.New("nthbit: Addresses must be one or more of HOST:PORT")
	case config.Timeout < 0:
		return nil, errors.New("nthbit: Timeout is negative")
	case strings.ContainsFunc(config.Token, func(r rune) bool { return r < ' ' || r > '~' }):
		return nil, errors.New("nthbit: Token must be printable ASCII, without a line's end")
	}
	c := &Client{timeout: cmp.Or(config.Timeout, 30*time.Second), retry: !config.DisableRetries}
	for _, address := range config.Addresses {
		conn, err := grpc.NewClient(address, dialOptions(config)...)
		if err != nil {
			return nil, errors.Join(fmt.Errorf("nthbit: address %q: %w", address, err), c.Close())
		}
		c.servers = append(c.servers, &server{ClientConn: conn})
	}
	if !config.DisableMerging {
		c.merger = &merger{client: c, wake: make(chan struct{}, 1)}
	}
	return c, nil
}

func dialOptions(config Config) []grpc.DialOption {
	security := insecure.NewCredentials()
	if config.TLS != nil {
		security = credentials.NewTLS(config.TLS)
	}
	reconnect := backoff.DefaultConfig
	reconnect.BaseDelay, reconnect.MaxDelay = 100*time.Millisecond, time.Second
	options := []grpc.DialOption{
		grpc.WithTransportCredentials(security),
		// A retry by gRPC itself would not say how old it is. Without a buffer it makes none.
		grpc.WithDisableRetry(),
		grpc.WithDefaultCallOptions(grpc.MaxRetryRPCBufferSize(0)),
		grpc.WithDisableServiceConfig(),
		// With fixed windows, gRPC does not follow each reply with a ping to measure the link.
		grpc.WithInitialWindowSize(8 << 20),
		grpc.WithInitialConnWindowSize(8 << 20),
		grpc.WithConnectParams(
			grpc.ConnectParams{Backoff: reconnect, MinConnectTimeout: 5 * time.Second}),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 20 * time.Second}),
	}
	if config.Token != "" {
		options = append(options, grpc.WithPerRPCCredentials(bearer(config.Token)))
	}
	return append(options, config.DialOptions...)
}

type bearer string

func (b bearer) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return map[string]string{"authorization": "Bearer " + string(b)}, nil
}

func (bearer) RequireTransportSecurity() bool { return false }

// Close ends the connections, and with them the calls that are under way.
func (c *Client) Close() error {
	if c.closed.Swap(true) {
		return nil
	}
	var err error
	for _, conn := range c.servers {
		err = errors.Join(err, conn.Close())
	}
	return err
}

// Bitmap returns a handle for a name, which need not have a bitmap yet.
func (c *Client) Bitmap(name string) *Bitmap { return &Bitmap{reader{client: c, name: name}} }

// List yields the bitmaps whose names start with prefix, in byte order. It fetches them page by
// page, and ends after an error.
func (c *Client) List(ctx context.Context, prefix string, opts ...Option) iter.Seq2[Info, error] {
	return func(yield func(Info, error) bool) {
		request := &pb.ListBitmapsRequest{Prefix: prefix, PageSize: 1000}
		for {
			page, err := call[pb.ListBitmapsResponse](ctx, c, request, opts)
			if err != nil {
				yield(Info{}, err)
				return
			}
			for _, bitmap := range page.Bitmaps {
				if !yield(infoOf(bitmap), nil) {
					return
				}
			}
			if request.PageToken = page.NextPageToken; request.PageToken == "" {
				return
			}
		}
	}
}
