// These tests need a server in NTHBIT_SERVER. The conformance suite has what all clients share.
package nthbit_test

import (
	"context"
	"errors"
	"io"
	"iter"
	"net"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/nthbit/nthbit/client/go/nthbit"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func equal[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}

func is(t *testing.T, err, target error) {
	t.Helper()
	if !errors.Is(err, target) {
		t.Errorf("got %v, want %v", err, target)
	}
}

func server(t *testing.T) string {
	address := os.Getenv("NTHBIT_SERVER")
	if address == "" {
		t.Skip("NTHBIT_SERVER is not set")
	}
	return address
}

func connect(t *testing.T, address string) *nthbit.Client {
	client := must(nthbit.NewClient(nthbit.Config{Addresses: []string{address}}))
	t.Cleanup(func() { client.Close() })
	return client
}

func create(t *testing.T, size uint64) (*nthbit.Client, *nthbit.Bitmap) {
	client := connect(t, server(t))
	bits := client.Bitmap(t.Name())
	must(bits.Create(t.Context(), size))
	return client, bits
}

func listen(t *testing.T) net.Listener {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { listener.Close() })
	return listener
}

// proxied returns a client whose connection to the server can be cut.
func proxied(t *testing.T) (client *nthbit.Client, cut func()) {
	upstream, listener, accepted := server(t), listen(t), make(chan net.Conn, 16)
	go func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			far := must(net.Dial("tcp", upstream))
			accepted <- near
			go func() { io.Copy(far, near); far.Close() }()
			go func() { io.Copy(near, far); near.Close() }()
		}
	}()
	return connect(t, listener.Addr().String()), func() { (<-accepted).Close() }
}

func TestErrorsMatchTheirReasonAlone(t *testing.T) {
	_, bits := create(t, 9)
	_, err := bits.Select(t.Context(), 0)
	is(t, err, nthbit.ErrIndexOutOfRange)
	is(t, err, &nthbit.Error{Code: codes.OutOfRange})
	equal(t, errors.Is(err, nthbit.ErrPositionOutOfRange), false)
	equal(t, errors.Is(err, context.DeadlineExceeded), false)
	equal(t, status.Code(err), codes.OutOfRange)
}

func TestAContextEndsACall(t *testing.T) {
	silent, dead := listen(t), listen(t)
	dead.Close()
	for _, listener := range []net.Listener{silent, dead} {
		bits := connect(t, listener.Addr().String()).Bitmap("b")
		ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
		_, err := bits.Flip(ctx, 1)
		cancel()
		is(t, err, context.DeadlineExceeded)

		ctx, cancel = context.WithCancel(t.Context())
		time.AfterFunc(20*time.Millisecond, cancel)
		_, err = bits.RankMany(ctx, make([]uint64, 300_000))
		is(t, err, context.Canceled)
	}
}

func TestAClosedClientDoesNotRetry(t *testing.T) {
	client, bits := create(t, 9)
	client.Close()
	_, err := bits.Flip(t.Context(), 1)
	equal(t, status.Code(err), codes.Canceled)
	equal(t, errors.Is(err, context.DeadlineExceeded), false)
}

func TestBadSettingsAreRefused(t *testing.T) {
	one := []string{"127.0.0.1:1"}
	for _, config := range []nthbit.Config{
		{}, {Addresses: one, Token: "a\n"}, {Addresses: one, Timeout: -1},
	} {
		if _, err := nthbit.NewClient(config); err == nil {
			t.Errorf("%+v was taken", config)
		}
	}
}

func TestVersions(t *testing.T) {
	_, bits := create(t, 9)
	var seen, made uint64
	must(bits.Get(t.Context(), 1, nthbit.Version(&seen)))
	must(bits.Flip(t.Context(), 1, nthbit.IfVersion(seen), nthbit.Version(&made)))
	equal(t, made, must(bits.Info(t.Context())).Version)
	for _, count := range []int{1, 300_000} {
		_, err := bits.GetMany(t.Context(), make([]uint64, count), nthbit.IfVersion(made))
		is(t, err, nthbit.ErrMalformedRequest)
	}
}

func TestGoroutinesShareAClient(t *testing.T) {
	_, bits := create(t, 64)
	var group sync.WaitGroup
	claimed := make([]uint64, 64)
	for i := range claimed {
		group.Add(1)
		go func() {
			defer group.Done()
			claimed[i] = must(bits.Claim(t.Context(), nthbit.ClaimQuery{Count: 1}))[0]
		}()
	}
	group.Wait()
	slices.Sort(claimed)
	equal(t, len(slices.Compact(claimed)), 64)
}

func TestScanAllSkipsOnceAndStops(t *testing.T) {
	_, bits := create(t, 1<<60)
	query := nthbit.ScanQuery{Zeros: true, Skip: 7, Limit: 2000}
	next := query.Skip
	for position, err := range bits.ScanAll(t.Context(), query) {
		equal(t, must(position, err), next)
		next++
	}
	equal(t, next, 2007)
	for position, err := range bits.ScanAll(t.Context(), nthbit.ScanQuery{Zeros: true}) {
		equal(t, must(position, err), 0)
		break
	}
}

func TestAWriteInPartsSaysHowFarItGot(t *testing.T) {
	_, bits := create(t, 9)
	positions := make([]uint64, 600_000)
	positions[300_000], positions[599_999] = 9, 1
	applied, err := bits.SetNonAtomic(t.Context(), positions)
	is(t, err, nthbit.ErrPositionOutOfRange)
	equal(t, len(applied), 262_144)
	equal(t, must(bits.Count(t.Context(), nthbit.All())), 1)
}

func TestAStreamIsBoundedAndSparedBadBatches(t *testing.T) {
	client, bits := create(t, 9)
	stream := client.OpenStream(t.Context(), 2)
	defer stream.Close()
	_, err := stream.Receive()
	is(t, err, nthbit.ErrStreamEmpty)
	positions := []uint64{1}
	batch := new(nthbit.Batch).Flip(positions...)
	positions[0] = 99
	is(t, stream.Send(bits.Name(), batch), nil)
	is(t, stream.Send("\xff", batch), nthbit.ErrMalformedRequest)
	is(t, stream.Send("b", new(nthbit.Batch).Get(make([]uint64, 1<<19)...)), nthbit.ErrLimitExceeded)
	is(t, stream.Send(bits.Name(), batch), nil)
	is(t, stream.Send(bits.Name(), batch), nthbit.ErrStreamFull)
	equal(t, must(stream.Receive()).Results[0].Bits[0], true)
	equal(t, must(stream.Receive()).Results[0].Bits[0], false)
}

func TestAnImportWhoseChunksFailChangesNothing(t *testing.T) {
	bits := connect(t, server(t)).Bitmap(t.Name())
	_, err := bits.Import(t.Context(), func(yield func(nthbit.Chunk, error) bool) {
		_ = yield(nthbit.Run{End: 5}, nil) && yield(nil, io.ErrUnexpectedEOF)
	}, nthbit.ImportOptions{})
	is(t, err, io.ErrUnexpectedEOF)
	_, err = bits.Info(t.Context())
	is(t, err, nthbit.ErrBitmapNotFound)
}

func TestAnImportIsRetriedOnlyWithTheSameChunks(t *testing.T) {
	client, cut := proxied(t)
	// Yields ten positions in all, or ten each time if it rewinds.
	reader := func(rewinds bool) iter.Seq2[nthbit.Chunk, error] {
		cutOnce, next := sync.OnceFunc(cut), uint64(0)
		return func(yield func(nthbit.Chunk, error) bool) {
			if rewinds {
				next = 0
			}
			for next < 10 {
				if next++; next == 3 {
					cutOnce()
				}
				if !yield(nthbit.Positions{next}, nil) {
					return
				}
			}
		}
	}
	bits := client.Bitmap(t.Name())
	_, err := bits.Import(t.Context(), reader(false), nthbit.ImportOptions{})
	is(t, err, nthbit.ErrUnavailable)
	equal(t, must(bits.Import(t.Context(), reader(true), nthbit.ImportOptions{})).Ones, 10)
}

func TestAnExportIsReadOnce(t *testing.T) {
	client, bits := create(t, 99)
	must(bits.Fill(t.Context(), nthbit.Between(3, 50), nthbit.FillSet))
	export := must(bits.Export(t.Context()))
	defer export.Close()
	copied, options := client.Bitmap("copy"), nthbit.ImportOptions{Size: 99, Replace: true}
	equal(t, must(copied.Import(t.Context(), export.Chunks(), options)).Ones, 47)
	_, err := copied.Import(t.Context(), export.Chunks(), options)
	is(t, err, nthbit.ErrUnavailable)
	equal(t, must(copied.Info(t.Context())).Ones, 47)
}
