"""What every export carries as it is. These run on the operator's machines, without iiot-shard."""
