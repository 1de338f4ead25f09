"""The channel's events. Each is one integer, which a heap compares quickly.

From the highest bits down it holds the time in nanoseconds, the kind and the robot. An event that
has lost its purpose stays in the heap, and is known by its time when it comes up.
"""

ROBOT_BITS = 20
TIME_SHIFT = ROBOT_BITS + 3
ROBOT_MASK = (1 << ROBOT_BITS) - 1
KIND_MASK = 7 << ROBOT_BITS

# At one instant, they happen in this order.
FRAME_ENDS, ACK_DUE, BACKOFF_ENDS, HANDED_OVER, PREAMBLE_HEARD, ACK_OVERDUE = (
    kind << ROBOT_BITS for kind in range(6)
)
