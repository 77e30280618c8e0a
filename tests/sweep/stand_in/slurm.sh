#!/bin/sh
# Stands in for sbatch, squeue and scancel, by the name that it is called under. It runs nothing:
# the one job, 4711 on the cluster east, is queued while the file "queued" is in the current folder.
name=$(basename "$0")
echo "$name $*" >>calls
if [ "$name" = sbatch ]; then
  cat >task
  for word; do
    case $word in --chdir=*) echo "${word#--chdir=}" >queued ;; esac
  done
  cat sbatch-says
  exit 0
fi
if [ -e busy ]; then
  echo "error: Socket timed out on send/recv operation" >&2
  exit 1
fi
case " $* " in
  *" --clusters=east "*) [ "$name" = scancel ] || echo "CLUSTER: east" ;;
  *) exit 0 ;;
esac
if [ "$name" = scancel ]; then
  rm queued
elif [ -e queued ]; then
  echo "4700 RUNNING /somewhere/else"
  echo "4711 COMPLETED $(cat queued)"
  echo "4711 PENDING $(cat queued)"
fi
