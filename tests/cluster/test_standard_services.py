"""What gRPC's health and reflection services say of a replica."""

from wire import Wire

CLUSTER_SERVICE = b"nthbit.v1.ClusterService"


def test_they_know_the_clusters_service_but_not_the_peers(rig):
    wire = Wire(rig.cluster(replicas=1).leader().address)
    request = bytes([0x0A, len(CLUSTER_SERVICE)]) + CLUSTER_SERVICE
    assert wire.raw("/grpc.health.v1.Health/Check", request) == b"\x08\x01"  # SERVING

    list_services = b"\x3a\x00"
    listed = wire.raw("/grpc.reflection.v1.ServerReflection/ServerReflectionInfo", list_services)
    assert CLUSTER_SERVICE in listed
    assert b"grpc.reflection.v1.ServerReflection" in listed
    assert b"PeerService" not in listed
