// Package otelasync reports the work of package async to OpenTelemetry: [Tracer] makes a
// span of each call, and [Observe] makes metrics of a pool's counts.
//
// It is a module of its own, so that only its users depend on OpenTelemetry. It uses the
// API alone, and works with any SDK.
package otelasync
