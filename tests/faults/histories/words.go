package main

import (
	"math/bits"

	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
)

func combine(operation pb.SetOperation, a, b uint64) uint64 {
	switch operation {
	case pb.SetOperation_SET_OPERATION_AND:
		return a & b
	case pb.SetOperation_SET_OPERATION_OR:
		return a | b
	case pb.SetOperation_SET_OPERATION_XOR:
		return a ^ b
	}
	return a &^ b
}

// runAll fails if a claim finds too few zeros.
func runAll(operations []*pb.Operation, word *uint64) (values []uint64, ok bool) {
	for _, operation := range operations {
		results, ok := run(operation, word)
		if !ok {
			return nil, false
		}
		values = append(values, results...)
	}
	return values, true
}

func run(operation *pb.Operation, word *uint64) (values []uint64, ok bool) {
	var packed uint64
	switch o := operation.Kind.(type) {
	case *pb.Operation_Flip:
		for i, position := range o.Flip.Positions {
			*word ^= 1 << position
			packed |= *word >> position & 1 << i
		}
	case *pb.Operation_Set:
		for i, position := range o.Set.Positions {
			packed |= *word >> position & 1 << i
			*word |= 1 << position
		}
	case *pb.Operation_Clear:
		for i, position := range o.Clear.Positions {
			packed |= *word >> position & 1 << i
			*word &^= 1 << position
		}
	case *pb.Operation_Get:
		for i, position := range o.Get.Positions {
			packed |= *word >> position & 1 << i
		}
	case *pb.Operation_Rank:
		for _, position := range o.Rank.Positions {
			values = append(values, ones(*word&mask(0, position+1)))
		}
		return values, true
	case *pb.Operation_Count:
		return []uint64{ones(*word & mask(o.Count.Begin, *o.Count.End))}, true
	case *pb.Operation_Claim:
		for range o.Claim.Count {
			zeros := ^*word & mask(o.Claim.Begin, *o.Claim.End)
			if zeros == 0 {
				return nil, false
			}
			values = append(values, uint64(bits.TrailingZeros64(zeros)))
			*word |= zeros & -zeros
		}
		return values, true
	case *pb.Operation_Fill:
		changed := mask(o.Fill.Begin, *o.Fill.End)
		switch o.Fill.Mode {
		case pb.FillMode_FILL_MODE_SET:
			changed &^= *word
		case pb.FillMode_FILL_MODE_CLEAR:
			changed &= *word
		}
		*word ^= changed
		return []uint64{ones(changed)}, true
	}
	return []uint64{packed}, true
}

func mask(begin, end uint64) uint64 { return (1<<end - 1) &^ (1<<begin - 1) }

func ones(word uint64) uint64 { return uint64(bits.OnesCount64(word)) }
