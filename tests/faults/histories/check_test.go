package main

import (
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
)

type event struct {
	*request
	*reply
}

func flip(position uint64) *request {
	flip := &pb.FlipRequest{Positions: []uint64{position}}
	return &request{operations: []*pb.Operation{{Kind: &pb.Operation_Flip{Flip: flip}}}}
}

func at(version uint64, r *request) *request {
	r.ifVersion = &version
	return r
}

func saw(version uint64, values ...uint64) *reply { return &reply{version: version, values: values} }

func TestVerdicts(t *testing.T) {
	read := &request{operations: []*pb.Operation{getAll}}
	stale := &request{operations: read.operations, stale: true}
	create, remove := &request{action: createBitmap}, &request{action: deleteBitmap}
	flipped, givenUp := event{flip(2), saw(20, 1)}, event{flip(2), nil}
	resize, describe := &request{action: resizeBitmap, size: 70}, &request{action: getBitmap}
	imported := event{&request{action: importBitmap, size: 200, bits: 7}, saw(20, 200, 3)}
	xor := &request{action: combineBitmap, combining: pb.SetOperation_SET_OPERATION_XOR}
	refused := &reply{refusal: mismatch}

	// Each history begins with a create at version 10, and has one request at a time.
	for verdict, histories := range map[string]map[string][]event{
		linearizable: {
			"a resize is read":             {{resize, saw(20, 70, 0)}, {describe, saw(20, 70, 0)}},
			"an import is combined":        {imported, {xor, saw(21, 29)}, {read, saw(21, partnerBits^7)}},
			"a write is read":              {flipped, {read, saw(20, 4)}},
			"given up and not applied":     {givenUp, {read, saw(10, 0)}},
			"given up and applied late":    {givenUp, {read, saw(10, 0)}, {read, saw(15, 4)}},
			"given up, and so a mismatch":  {givenUp, {at(10, flip(0)), refused}},
			"if_version holds":             {{at(10, flip(0)), saw(11, 1)}, {at(10, flip(0)), refused}},
			"deleted and made again":       {flipped, {remove, saw(21)}, {create, saw(22)}, {read, saw(22, 0)}},
			"a stale read is old":          {flipped, {stale, saw(10, 0)}},
			"a stale read of one given up": {givenUp, {flip(0), saw(20, 1)}, {stale, saw(15, 4)}},
		},
		notLinearizable: {
			"a resize is lost":                 {{resize, saw(20, 70, 0)}, {describe, saw(20, 64, 0)}},
			"half of an import is lost":        {imported, {read, saw(20, 3)}},
			"a combine is applied twice":       {imported, {xor, saw(21, 3)}},
			"a read is old":                    {flipped, {read, saw(10, 0)}},
			"a write is lost":                  {flipped, {flip(2), saw(21, 1)}},
			"a retry is applied twice":         {{flip(2), saw(21, 0)}},
			"given up and applied twice":       {givenUp, {read, saw(15, 4)}, {read, saw(16, 0)}},
			"given up, applied and undone":     {givenUp, {read, saw(15, 4)}, {read, saw(10, 0)}},
			"given up, without a new version":  {givenUp, {read, saw(10, 4)}},
			"a version repeats":                {flipped, {flip(0), saw(20, 1)}},
			"a version repeats after a delete": {{remove, saw(11)}, {create, saw(10)}},
			"a version has no write":           {{read, saw(11, 0)}},
			"if_version is ignored":            {flipped, {at(10, flip(0)), saw(21, 1)}},
			"if_version is wrongly refused":    {{at(10, flip(0)), refused}},
			"a bitmap vanishes":                {{read, &reply{refusal: notFound}}},
		},
		badStaleRead: {
			"bits of another version": {flipped, {stale, saw(10, 4)}},
			"a version between":       {flipped, {stale, saw(15, 0)}},
			"a write that was undone": {givenUp, {stale, saw(11, 4)}, {flip(2), saw(20, 1)}},
		},
	} {
		for name, events := range histories {
			t.Run(name, func(t *testing.T) {
				var operations []porcupine.Operation
				for i, e := range append([]event{{create, saw(10)}}, events...) {
					o := porcupine.Operation{Input: e.request, Output: e.reply, Call: int64(2 * i), Return: int64(2*i + 1)}
					if e.reply == nil {
						o.Return = never
					}
					operations = append(operations, o)
				}
				if got, _ := check(operations, time.Minute); got != verdict {
					t.Errorf("got %q, want %q", got, verdict)
				}
			})
		}
	}
}
