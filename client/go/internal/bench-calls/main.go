// Command bench-calls measures goroutines that each ask for one value at a time, on one client:
//
//	bench-calls nthbit|redis ADDRESS CALLERS SIZE SECONDS [rank|flip [BITMAPS]]
//
// The bitmaps or keys are calls0, calls1 and so on. Redis gets GETBIT or SETBIT, through rueidis.
package main

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/nthbit/nthbit/client/go/nthbit"
	"github.com/redis/rueidis"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

type ask func(name string, position uint64)

func connect(target, address string, flips bool) ask {
	ctx := context.Background()
	if target == "nthbit" {
		client := must(nthbit.NewClient(nthbit.Config{Addresses: []string{address}}))
		if flips {
			return func(name string, position uint64) { must(client.Bitmap(name).Flip(ctx, position)) }
		}
		return func(name string, position uint64) { must(client.Bitmap(name).Rank(ctx, position)) }
	}
	redis := must(rueidis.NewClient(
		rueidis.ClientOption{InitAddress: []string{address}, DisableCache: true}))
	if flips {
		return func(name string, position uint64) {
			command := redis.B().Setbit().Key(name).Offset(int64(position)).Value(int64(position & 1))
			must(redis.Do(ctx, command.Build()).AsInt64())
		}
	}
	return func(name string, position uint64) {
		must(redis.Do(ctx, redis.B().Getbit().Key(name).Offset(int64(position)).Build()).AsInt64())
	}
}

// measure returns the time that each call took.
func measure(call ask, callers int, names []string, size uint64, length time.Duration) []time.Duration {
	times, end := make([][]time.Duration, callers), time.Now().Add(length)
	var running sync.WaitGroup
	for caller := range times {
		running.Go(func() {
			random := rand.New(rand.NewPCG(1, uint64(caller)))
			for start := time.Now(); start.Before(end); {
				call(names[random.IntN(len(names))], random.Uint64N(size))
				took := time.Since(start)
				times[caller], start = append(times[caller], took), start.Add(took)
			}
		})
	}
	running.Wait()
	return slices.Concat(times...)
}

func main() {
	if len(os.Args) < 6 || len(os.Args) > 8 {
		log.Fatal("usage: bench-calls nthbit|redis ADDRESS CALLERS SIZE SECONDS [rank|flip [BITMAPS]]")
	}
	args := append(os.Args[1:], []string{"rank", "1"}[len(os.Args)-6:]...)
	call := connect(args[0], args[1], args[5] == "flip")
	callers, size := must(strconv.Atoi(args[2])), must(strconv.ParseUint(args[3], 10, 64))
	names := make([]string, must(strconv.Atoi(args[6])))
	for i := range names {
		names[i] = fmt.Sprint("calls", i)
	}
	measure(call, callers, names, size, 300*time.Millisecond)
	length := must(time.ParseDuration(args[4] + "s"))
	times := measure(call, callers, names, size, length)
	slices.Sort(times)
	fmt.Printf("calls_per_second: %.0f\n", float64(len(times))/length.Seconds())
	fmt.Printf("p50_us: %.1f\n", times[len(times)/2].Seconds()*1e6)
	fmt.Printf("p99_us: %.1f\n", times[len(times)*99/100].Seconds()*1e6)
}
