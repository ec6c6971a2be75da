package main

import (
	"context"
	"encoding/json"
	"errors"
	"log"
	"net/http"
	"strconv"

	"github.com/nthbit/nthbit/client/go/nthbit"
)

// A room gives out tickets in ascending order. A person's place is the number of waiting tickets up
// to their own, which is a rank. Each handler asks for one value at a time, and the client merges
// the calls of concurrent handlers.
type room struct{ issued, waiting *nthbit.Bitmap }

type standing struct {
	Ticket uint64 `json:"ticket"`
	Place  uint64 `json:"place"` // The first in the queue has place 1.
}

var errNotWaiting = errors.New("nobody with that ticket is waiting")

func openRoom(ctx context.Context, client *nthbit.Client, name string) (http.Handler, error) {
	r := room{client.Bitmap(name + "/issued"), client.Bitmap(name + "/waiting")}
	for _, bitmap := range []*nthbit.Bitmap{r.issued, r.waiting} {
		if _, err := bitmap.Create(ctx, 1<<53); err != nil && !errors.Is(err, nthbit.ErrBitmapExists) {
			return nil, err
		}
	}
	routes := http.NewServeMux()
	routes.Handle("POST /tickets", handler(r.join))
	routes.Handle("GET /tickets/{ticket}", handler(r.find))
	routes.Handle("DELETE /tickets/{ticket}", handler(r.leave))
	return routes, nil
}

func (r room) join(ctx context.Context, _ uint64) (standing, error) {
	tickets, err := r.issued.Claim(ctx, nthbit.ClaimQuery{Count: 1})
	if err != nil {
		return standing{}, err
	}
	if _, err := r.waiting.Set(ctx, tickets[0]); err != nil {
		return standing{}, err
	}
	place, err := r.waiting.Rank(ctx, tickets[0])
	return standing{tickets[0], place}, err
}

func (r room) find(ctx context.Context, ticket uint64) (standing, error) {
	place, err := r.waiting.Rank(ctx, ticket)
	if err != nil {
		return standing{}, err
	}
	// Nobody comes back, so a person who is waiting now was waiting at the rank too.
	isWaiting, err := r.waiting.Get(ctx, ticket)
	if err == nil && !isWaiting {
		err = errNotWaiting
	}
	return standing{ticket, place}, err
}

func (r room) leave(ctx context.Context, ticket uint64) (standing, error) {
	wasWaiting, err := r.waiting.Clear(ctx, ticket)
	if err == nil && !wasWaiting {
		err = errNotWaiting
	}
	return standing{Ticket: ticket}, err
}

type handler func(ctx context.Context, ticket uint64) (standing, error)

func (h handler) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	text := request.PathValue("ticket")
	ticket, err := strconv.ParseUint(text, 10, 53)
	if text != "" && err != nil {
		http.Error(w, "a ticket is a number below 2^53", http.StatusBadRequest)
		return
	}
	switch result, err := h(request.Context(), ticket); {
	case errors.Is(err, errNotWaiting):
		http.Error(w, err.Error(), http.StatusNotFound)
	case err != nil:
		log.Print(err)
		http.Error(w, "try again later", http.StatusServiceUnavailable)
	default:
		w.Header().Set("Content-Type", "application/json")
		json.NewEncoder(w).Encode(result)
	}
}
