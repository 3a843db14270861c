package qoe

import "strings"

// metric is one Metrics-Name of 8.4.2. The session's come first, and each
// level's are in the order of their attributes in the schema.
type metric int

const (
	rebuffering metric = iota
	initialBuffering
	contentAccess
	networkResource
	objectLoss
	symbolUnderrun

	corruption
	successiveLoss
	framerateDeviation
	jitter
	framerate
	codecInfo
	codecProfileLevel
	codecImageSize
	codecBitrate
	syncLoss

	metricCount
)

func (k metric) String() string {
	return [metricCount]string{
		rebuffering:        "Rebuffering_Duration",
		initialBuffering:   "Initial_Buffering_Duration",
		contentAccess:      "Content_Access_Time",
		networkResource:    "Network_Resource",
		objectLoss:         "Object_Loss",
		symbolUnderrun:     "Distribution_of_Symbol_Count_Underrun",
		corruption:         "Corruption_Duration",
		successiveLoss:     "Successive_Loss",
		framerateDeviation: "Framerate_Deviation",
		jitter:             "Jitter_Duration",
		framerate:          "Framerate",
		codecInfo:          "Codec_Info",
		codecProfileLevel:  "Codec_ProfileLevel",
		codecImageSize:     "Codec_ImageSize",
		codecBitrate:       "Average_Codec_Bitrate",
		syncLoss:           "SyncLoss_Duration",
	}[k]
}

// metricNamed disregards case and underscores: the standard itself has printed
// a name with a space in place of one.
func metricNamed(name string) (metric, bool) {
	name = strings.ReplaceAll(name, "_", "")
	for k := range metricCount {
		if strings.EqualFold(name, strings.ReplaceAll(k.String(), "_", "")) {
			return k, true
		}
	}
	return 0, false
}

func (k metric) ofSession() bool { return k < corruption }

// isScalar reports whether the metric is one value rather than a vector.
func (k metric) isScalar() bool { return k == initialBuffering || k == contentAccess }
