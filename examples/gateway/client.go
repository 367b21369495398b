package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"github.com/async/async/future"
)

type user struct {
	Name     string `json:"name"`
	OrderIDs []int  `json:"orderIds"`
}

type order struct {
	ID   int    `json:"id"`
	Item string `json:"item"`
}

type price struct {
	Cents   int    `json:"cents"`
	Replica string `json:"replica"`
}

type page struct {
	User   string  `json:"user"`
	Orders []order `json:"orders"`
	Price  price   `json:"price"`
}

func newPage(_ context.Context, u user, orders []order, p price) (page, error) {
	return page{u.Name, orders, p}, nil
}

// A backend is a service that the gateway calls.
type backend struct {
	name, url string
	client    *http.Client
}

// A statusError is a backend's answer that is not 200.
type statusError int

func (e statusError) Error() string { return fmt.Sprintf("%d %s", int(e), http.StatusText(int(e))) }

// transient reports whether a call that failed with err may succeed if repeated.
func transient(err error) bool {
	status, answered := errors.AsType[statusError](err)
	return !answered || status >= http.StatusInternalServerError
}

// get returns a task that fetches one record. The task reads the body itself, since
// a combinator ends the task's context as soon as it is decided.
func get[T any](b backend, id int) future.Task[T] {
	return func(ctx context.Context) (record T, err error) {
		if err = getJSON(ctx, b.client, fmt.Sprintf("%s/%d", b.url, id), &record); err != nil {
			err = fmt.Errorf("%s/%d: %w", b.name, id, err)
		}
		return record, err
	}
}

func getJSON[T any](ctx context.Context, client *http.Client, url string, into *T) error {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return err
	}
	resp, err := client.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return statusError(resp.StatusCode)
	}
	return json.NewDecoder(resp.Body).Decode(into)
}
