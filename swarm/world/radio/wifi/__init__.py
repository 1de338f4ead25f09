"""The Wi-Fi channel.

`access`, `medium` and `events` play 802.11 on the arrays of `tables`, and are compiled. `engine`
runs them and supplies what they ask for. `delivery` reads their notes, and decides each copy's
fate. Importing any of them loads Numba, so only a run on Wi-Fi does.
"""
