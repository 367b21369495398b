package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strconv"
	"time"
)

// A behaviour is how the backends treat a call such as "orders/2". It blocks for as
// long as the call takes, and returns the status to answer with.
type behaviour func(ctx context.Context, call string) (status int)

// noAnswer is the status of a call whose connection is closed, by either end.
const noAnswer = 0

// healthy answers each call in 10 to 60 ms.
func healthy(ctx context.Context, _ string) int {
	return after(ctx, 10*time.Millisecond+rand.N(50*time.Millisecond), http.StatusOK)
}

// after returns status once d has passed, unless the caller hangs up.
func after(ctx context.Context, d time.Duration, status int) int {
	select {
	case <-time.After(d):
		return status
	case <-ctx.Done():
		return noAnswer
	}
}

// backendHandler serves the records of the backend with that name, at /ID.
func backendHandler(name string, behave behaviour) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		id, _ := strconv.Atoi(r.URL.Path[1:]) // only the gateway calls it
		switch status := behave(r.Context(), name+r.URL.Path); {
		case status == noAnswer:
			panic(http.ErrAbortHandler)
		case status != http.StatusOK:
			w.WriteHeader(status)
		case name == "users":
			writeJSON(w, status, user{fmt.Sprint("user-", id), []int{1, 2}})
		case name == "orders":
			writeJSON(w, status, order{id, []string{"kettle", "teapot"}[id%2]})
		default:
			writeJSON(w, status, price{1999, name})
		}
	})
}
