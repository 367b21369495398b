package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"slices"
	"time"

	"github.com/async/async/executor"
)

const anyLoopbackPort = "127.0.0.1:0"

// A system is a gateway and its five backends, each a real HTTP server.
type system struct {
	url     string // of the gateway
	gateway *gateway
	stops   []func(context.Context) error // in the order the parts were started
}

// start brings a system up, with the gateway on addr.
func start(ctx context.Context, addr string, c config, behave behaviour) (_ *system, err error) {
	s := new(system)
	defer func() {
		if err != nil {
			err = errors.Join(err, s.stop(ctx))
		}
	}()
	client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: c.limit}}
	var backends []backend
	for _, name := range []string{"users", "orders", "price-a", "price-b", "price-c"} {
		server, url, err := serve(ctx, anyLoopbackPort, backendHandler(name, behave))
		if err != nil {
			return nil, err
		}
		backends = append(backends, backend{name, url, client})
		s.stops = append(s.stops, func(context.Context) error {
			client.CloseIdleConnections()
			return server.Close() // its one client has stopped by then
		})
	}

	pool := executor.NewPool(c.limit, executor.RejectWhenFull(c.queued))
	s.gateway = &gateway{c, pool, backends[0], backends[1], backends[2:]}
	server, url, err := serve(ctx, addr, s.gateway.routes())
	if err != nil {
		return nil, err
	}
	s.url, s.stops = url, append(s.stops, pool.Shutdown, server.Shutdown)
	return s, nil
}

func serve(ctx context.Context, addr string, h http.Handler) (_ *http.Server, url string, _ error) {
	l, err := new(net.ListenConfig).Listen(ctx, "tcp", addr)
	if err != nil {
		return nil, "", fmt.Errorf("cannot serve on %s: %w", addr, err)
	}
	server := &http.Server{Handler: h, ReadHeaderTimeout: 5 * time.Second}
	go func() { _ = server.Serve(l) }() // it returns ErrServerClosed at the stop
	return server, "http://" + l.Addr().String(), nil
}

// stop drains the system from the front: requests in progress finish, then the pool,
// then the backends. It takes the time for that even if ctx has ended.
func (s *system) stop(ctx context.Context) (err error) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 2*defaults.deadline)
	defer cancel()
	for _, stop := range slices.Backward(s.stops) {
		err = errors.Join(err, stop(ctx))
	}
	return err
}
