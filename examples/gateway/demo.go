package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/async/async"
)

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
	fmt.Fprintf(out, "%s\n\n", legend)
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
func (sc scenario) play(ctx context.Context, out io.Writer) error {
	// This is less than the gateway's deadline, so that cannot be what stops a call.
	ctx, cancel := context.WithTimeout(ctx, defaults.deadline*4/5)
	defer cancel()
	t, backends := &timeline{began: time.Now()}, newScript(sc.replies)
	s, err := start(async.WithTracer(ctx, t.trace), anyLoopbackPort, defaults, backends.behave)
	if err != nil {
		return err
	}

	request, hangUp := context.WithCancel(ctx)
	defer hangUp()
	if sc.hangUp != nil {
		go func() {
			backends.wait(request, *sc.hangUp)
			hangUp()
		}()
	}
	client := bar{label: "GET /page", start: time.Since(t.began), outcome: succeeded}
	status, body, _ := fetch(request, oneShot, s.url+"/page?user=1")
	client.end = time.Since(t.began)
	if status != http.StatusOK {
		client.outcome = outcome(status)
	}

	err = sc.verify(ctx, status, body, backends)
	err = errors.Join(err, ctx.Err())
	err = errors.Join(err, s.stop(ctx)) // which waits for the request's calls
	t.draw(out, client)
	if body != "" {
		fmt.Fprintln(out, " ", body)
	}
	return err
}

// verify checks what the client got, and what the backends saw.
func (sc scenario) verify(ctx context.Context, status int, body string, backends *script) (err error) {
	if status != sc.status || !strings.Contains(body, sc.body) {
		err = fmt.Errorf("got %s %s; want %s with %s", outcome(status), body, outcome(sc.status), sc.body)
	}
	for call, replies := range sc.replies {
		got := backends.ended(ctx, call)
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
