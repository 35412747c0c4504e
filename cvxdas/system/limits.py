"""The largest problem accepted, checked before its memory is taken."""

MAX_PORTS = 4096
MAX_USERS = 1024
MAX_LINKS = 256 * 256


def check_problem_size(ports: int, users: int, field: str) -> None:
    """Refuse a system too large to solve."""
    if ports > MAX_PORTS or users > MAX_USERS or ports * users > MAX_LINKS:
        raise ValueError(
            f"{field}: {ports} ports by {users} users is past the limit of {MAX_PORTS} ports, "
            f"{MAX_USERS} users and {MAX_LINKS} port-user pairs; select fewer"
        )
