package coalesce

import "fmt"

// checkKey panics, naming fn, if key cannot be hashed, so that no map does under a lock.
// It reports whether key equals itself: one that does not could never leave a map.
func checkKey[K comparable](key K, fn string) (findable bool) {
	defer func() {
		if r := recover(); r != nil {
			panic(fmt.Sprintf("%s: key is not hashable: %v", fn, r))
		}
	}()
	var none map[K]struct{}
	_ = none[key]     // == alone would stop at the first NaN
	return key == key //nolint:gocritic // false for a NaN
}
