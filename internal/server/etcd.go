package server

// EtcdConfig says how to reach the store that a cluster shares.
type EtcdConfig struct{}
