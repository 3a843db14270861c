package mobile

// NewClientOn gives the library a network in process.
var NewClientOn = newClient
