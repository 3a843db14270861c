package main

// #include "glue.h"
import "C"

import (
	"log/slog"
	"math"
	"net/url"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/face"
)

func (c *client) readConfig(in *input) mbms.Config {
	from := c.config
	config := mbms.Config{
		ClientID:          text(from.client_id),
		DeviceID:          text(from.device_id),
		MSISDN:            text(from.msisdn),
		HostVerifies:      bool(from.host_verifies),
		HostJoinsTOIs:     bool(from.host_joins_tois),
		IgnoreExpiry:      bool(from.ignore_expiry),
		IgnoreCloseObject: bool(from.ignore_close_object),
		RepairByCount:     bool(from.repair_by_count),
		SkipExpired:       bool(from.skip_expired),
		Limits: mbms.Limits{
			MaxDocumentSize:  in.count("max_document_size", from.max_document_size),
			MaxDepth:         in.count("max_depth", from.max_depth),
			MaxFiles:         in.count("max_files", from.max_files),
			MaxBacklog:       in.count("max_backlog", from.max_backlog),
			MaxRequestSize:   in.count("max_request_size", from.max_request_size),
			MaxRedirects:     int(from.max_redirects),
			MaxReports:       in.count("max_reports", from.max_reports),
			MaxFileSize:      in.within("max_file_size", int64(from.max_file_size), math.MaxInt64),
			CacheSize:        in.within("cache_size", int64(from.cache_size), math.MaxInt64),
			Silence:          in.duration("silence_ms", from.silence_ms, time.Millisecond),
			BroadcastSilence: in.duration("broadcast_silence_ms", from.broadcast_silence_ms, time.Millisecond),
			KeepFailed:       in.duration("keep_failed_ms", from.keep_failed_ms, time.Millisecond),
		},
	}
	if from.seed != 0 {
		config.Random = backoff.Seeded(uint64(from.seed))
	}
	if from.want != nil {
		config.Want = c.want
	}
	if from.allow != nil {
		config.Allow = c.allow
	}
	if from.log != nil {
		config.Logger = face.NewLogger(c.log)
	}
	return config
}

// callBack runs one of the host's callbacks, and then frees what it was lent.
func (c *client) callBack(f func(lent *output)) {
	var lent output
	defer lent.free()
	c.callingBack.Store(uintptr(C.mbmsgo_thread()))
	defer c.callingBack.Store(0)
	f(&lent)
}

func (c *client) want(serviceID string, file fdt.File) (wanted bool) {
	c.callBack(func(lent *output) {
		wanted = bool(C.mbmsgo_want(c.config, lent.text(serviceID), lent.file(&mbms.File{File: file})))
	})
	return wanted
}

func (c *client) allow(target *url.URL) (allowed bool) {
	c.callBack(func(lent *output) { allowed = bool(C.mbmsgo_allow(c.config, lent.text(target.String()))) })
	return allowed
}

func (c *client) log(level slog.Level, line string) {
	var to C.mbms_log_level = C.MBMS_LOG_DEBUG
	if level >= slog.LevelWarn {
		to = C.MBMS_LOG_WARNING
	} else if level >= slog.LevelInfo {
		to = C.MBMS_LOG_INFO
	}
	c.callBack(func(lent *output) { C.mbmsgo_log(c.config, to, lent.text(line)) })
}

// now is the Client's clock.
func (c *client) now() time.Time {
	if c.config.now_ms == nil {
		return time.Now()
	}
	var millis int64
	c.callBack(func(*output) { millis = int64(C.mbmsgo_now(c.config)) })
	return time.UnixMilli(min(max(millis, 0), face.LastMillis))
}
