package otelasync

import (
	"context"
	"errors"
	"fmt"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/async/async/executor"
)

// A count is one field of executor.Stats, as a metric.
type count struct {
	name, unit, description string
	monotonic               bool
	of                      func(executor.Stats) int64
}

var counts = []count{
	{"async.pool.limit", "{slot}", "The pool's limit, as last set.", false, func(s executor.Stats) int64 { return int64(s.Limit) }},
	{"async.pool.running", "{job}", "Jobs that hold a slot.", false, func(s executor.Stats) int64 { return int64(s.Running) }},
	{"async.pool.waiting", "{job}", "Jobs that have lent their slot.", false, func(s executor.Stats) int64 { return int64(s.Waiting) }},
	{"async.pool.queued", "{job}", "Jobs that wait to start.", false, func(s executor.Stats) int64 { return int64(s.Queued) }},
	{"async.pool.completed", "{job}", "Jobs that ran, whatever their outcome.", true, func(s executor.Stats) int64 { return s.Completed }},
	{"async.pool.rejected", "{job}", "Jobs refused, cancelled or dropped before they started.", true, func(s executor.Stats) int64 { return s.Rejected }},
	{"async.pool.stalls", "{stall}", "Times that the pool has stalled.", true, func(s executor.Stats) int64 { return s.Stalls }},
}

func (c count) instrument(meter metric.Meter) (metric.Int64Observable, error) {
	unit, description := metric.WithUnit(c.unit), metric.WithDescription(c.description)
	if c.monotonic {
		return meter.Int64ObservableCounter(c.name, unit, description)
	}
	return meter.Int64ObservableUpDownCounter(c.name, unit, description)
}

// Observe reports the [executor.Stats] of pool to meter at each collection, until the result
// is unregistered. Each has the attribute async.pool.name, which is name, so several pools
// can share a meter.
//
// The up-down counters are async.pool.limit, async.pool.running, async.pool.waiting and
// async.pool.queued. The counters are async.pool.completed, async.pool.rejected and
// async.pool.stalls.
//
// It returns an error if meter or pool is nil, or if meter refuses an instrument.
func Observe(meter metric.Meter, name string, pool *executor.Pool) (metric.Registration, error) {
	switch {
	case meter == nil:
		return nil, errors.New("otelasync.Observe: meter is nil")
	case pool == nil:
		return nil, errors.New("otelasync.Observe: pool is nil")
	}
	instruments := make([]metric.Int64Observable, len(counts))
	observables := make([]metric.Observable, len(counts))
	for i, c := range counts {
		instrument, err := c.instrument(meter)
		if err != nil {
			return nil, fmt.Errorf("otelasync.Observe: making %s: %w", c.name, err)
		}
		instruments[i], observables[i] = instrument, instrument
	}
	named := metric.WithAttributes(attribute.String("async.pool.name", validText(name)))
	registration, err := meter.RegisterCallback(func(_ context.Context, o metric.Observer) error {
		stats := pool.Stats()
		for i, c := range counts {
			o.ObserveInt64(instruments[i], c.of(stats), named)
		}
		return nil
	}, observables...)
	if err != nil {
		err = fmt.Errorf("otelasync.Observe: registering pool %q: %w", name, err)
	}
	return registration, err
}
