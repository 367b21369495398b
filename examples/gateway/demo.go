package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"time"
)

// A reply is how a backend treats one attempt at a call.
type reply struct {
	// calls is how many different ones must have arrived before the clock starts, so that a busy
	// machine changes the times but not the story.
	calls  int
	millis time.Duration
	status int
}

// stuck never answers, so the gateway must cancel it.
var stuck = reply{millis: 1 << 30, status: noAnswer}

// A scenario is one request, and how it must end.
type scenario struct {
	title   string
	replies map[string][]reply // for each call, attempt by attempt
	hangUp  *reply             // when the client does, if it does
	status  int
	body    string // part of the answer
}

var scenarios = []scenario{
	{
		title: "A page takes as long as its slowest path; the losing replicas are cancelled",
		replies: map[string][]reply{
			"users/1":   {{0, 15, 503}, {0, 30, 200}}, // retried
			"orders/1":  {{0, 40, 200}},
			"orders/2":  {stuck, {0, 40, 200}}, // hedged
			"price-a/1": {stuck},
			"price-b/1": {{4, 70, 200}},
			"price-c/1": {stuck},
		},
		status: http.StatusOK,
		body:   `"replica":"price-b"`,
	},
	{
		title: "A backend fails; its siblings are cancelled and the client gets its error",
		replies: map[string][]reply{
			"users/1":   {{0, 30, 200}},
			"orders/1":  {stuck},
			"orders/2":  {{6, 30, 500}, {0, 30, 500}},
			"price-a/1": {{0, 15, 500}}, // one replica alone fails nothing
			"price-b/1": {stuck},
			"price-c/1": {stuck},
		},
		status: http.StatusBadGateway,
		body:   "orders/2: 500 Internal Server Error",
	},
	{
		title: "The client hangs up; everything under its request stops",
		replies: map[string][]reply{
			"users/1":   {{0, 30, 200}},
			"orders/1":  {stuck},
			"orders/2":  {stuck},
			"price-a/1": {stuck},
			"price-b/1": {stuck},
			"price-c/1": {stuck},
		},
		hangUp: &reply{calls: 6, millis: 60},
		status: noAnswer,
	},
}

func demo(ctx context.Context, out io.Writer, scenarios []scenario) (failures error) {
	for i, sc := range scenarios {
		fmt.Fprintf(out, "%d. %s\n", i+1, sc.title)
		if err := sc.play(ctx, out); err != nil {
			failures = errors.Join(failures, fmt.Errorf("request %d: %w", i+1, err))
		}
		fmt.Fprintln(out)
	}
	return failures
}

// play sends the scenario's request to a new system, draws it, and checks its end.
func (sc scenario) play(ctx context.Context, out io.Writer) (err error) {
	// This is less than the gateway's deadline, so that cannot be what stops a call.
	ctx, cancel := context.WithTimeout(ctx, defaults.deadline*4/5)
	defer cancel()
	t := newTimeline()
	wait := func(ctx context.Context, r reply) int {
		t.await(ctx, func(bars []bar) bool {
			calls := make(map[string]bool)
			for _, b := range bars {
				calls[b.call] = true
			}
			return len(calls) >= r.calls
		})
		return after(ctx, r.millis*time.Millisecond, r.status)
	}
	s, err := start(ctx, anyLoopbackPort, defaults, func(ctx context.Context, call string) int {
		return t.record(call, func(repeats int) int {
			if replies := sc.replies[call]; repeats < len(replies) {
				return wait(ctx, replies[repeats])
			}
			return wait(ctx, stuck) // a hedge that a slow machine set off
		})
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.stop(ctx)) }()

	request, hangUp := context.WithCancel(ctx)
	defer hangUp()
	if sc.hangUp != nil {
		go func() {
			wait(request, *sc.hangUp)
			hangUp()
		}()
	}
	client := bar{call: "GET /page", start: time.Since(t.began)}
	status, body, _ := fetch(request, oneShot, s.url+"/page?user=1")
	client.end, client.outcome = time.Since(t.began), outcome(status)

	bars := t.await(ctx, func(bars []bar) bool {
		return !slices.ContainsFunc(bars, func(b bar) bool { return b.outcome == "" })
	})
	draw(out, append([]bar{client}, bars...))
	if body != "" {
		fmt.Fprintln(out, " ", body)
	}
	return errors.Join(ctx.Err(), sc.verify(status, body, bars))
}

func (sc scenario) verify(status int, body string, bars []bar) (err error) {
	if status != sc.status || !strings.Contains(body, sc.body) {
		err = fmt.Errorf("got %s %s; want %s with %s", outcome(status), body, outcome(sc.status), sc.body)
	}
	for call, replies := range sc.replies {
		got := outcomes(bars, call)
		for i, r := range replies {
			if want := outcome(r.status); i >= len(got) || got[i] != want {
				err = errors.Join(err, fmt.Errorf("%s ended as %q; want attempt %d %s", call, got, i+1, want))
			}
		}
	}
	return err
}

// oneShot leaves no connection open.
var oneShot = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}

// fetch is a client of the gateway. Its status is noAnswer if there is an error.
func fetch(ctx context.Context, client *http.Client, url string) (status int, body string, _ error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return noAnswer, "", err
	}
	resp, err := client.Do(req)
	if err != nil {
		return noAnswer, "", err
	}
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	if err != nil {
		return noAnswer, "", err
	}
	return resp.StatusCode, strings.TrimSpace(string(text)), nil
}
