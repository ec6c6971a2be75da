package nthbit

// This file has the reads and writes of more values than a request holds.

import (
	"context"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"
)

const (
	// Large, since gRPC clears a buffer of 1 MiB for each message of over 32 KiB.
	readValues    = 65_536
	readsInFlight = 8
)

type requestOf func(values []uint64) proto.Message

func readInParts[T any](
	ctx context.Context, r *reader, of requestOf, values []uint64, pick func(Result) []T,
	opts []Option,
) ([]T, error) {
	if r.expression != nil {
		return queryInParts(ctx, r, of, values, pick, opts)
	}
	// A batch takes options that a read does not.
	if err := optionsOf(opts).putInto(of(nil)); err != nil {
		return nil, err
	}
	stream := r.client.OpenStream(ctx, readsInFlight)
	defer stream.Close()
	results := make([]T, 0, len(values))
	for sent := 0; sent < len(values) || stream.InFlight() > 0; {
		for ; sent < len(values) && !stream.Full(); sent += readValues {
			part := values[sent:min(sent+readValues, len(values))]
			if err := stream.Send(r.name, new(Batch).add(of(part)), opts...); err != nil {
				return nil, err
			}
		}
		reply, err := stream.Receive()
		if err != nil {
			return nil, inPart(err, len(results))
		}
		results = append(results, pick(reply.Results[0])...)
	}
	return results, nil
}

// queryInParts sends the largest parts, since each evaluates the expression anew.
func queryInParts[T any](
	ctx context.Context, r *reader, of requestOf, values []uint64, pick func(Result) []T,
	opts []Option,
) ([]T, error) {
	results := make([]T, 0, len(values))
	for part := range slices.Chunk(values, maxValues) {
		reply, err := r.query(ctx, new(Batch).add(of(part)), opts)
		if err != nil {
			return nil, inPart(err, len(results))
		}
		results = append(results, pick(resultsOf(reply.Results)[0])...)
	}
	return results, nil
}

// writeInParts does not pipeline, so that no part is applied after one that fails.
func writeInParts(
	ctx context.Context, write func(context.Context, []uint64, ...Option) ([]bool, error),
	positions []uint64, opts []Option,
) ([]bool, error) {
	if o := optionsOf(opts); o.ifVersion != nil || o.hasRequestID() {
		return nil, malformed("a non-atomic write takes neither IfVersion nor RequestID")
	}
	if len(positions) <= maxValues {
		return write(ctx, positions, opts...)
	}
	results := make([]bool, 0, len(positions))
	for part := range slices.Chunk(positions, maxValues) {
		bits, err := write(ctx, part, opts...)
		if err != nil {
			return results, inPart(err, len(results))
		}
		results = append(results, bits...)
	}
	return results, nil
}

func inPart(err error, first int) error {
	return fmt.Errorf("%w (in the part that begins with value %d)", err, first)
}
