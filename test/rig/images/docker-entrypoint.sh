#!/bin/sh
# As in the official images, arguments that begin with a flag or a .conf file go to the server.
case $1 in
  -* | *.conf) set -- @SERVER@ "$@" ;;
esac
exec "$@"
