"""A classic histogram that is scraped once a minute."""

import math

import numpy as np

from app.ingest.batch import Parts
from app.ingest.times import SECOND

# Events a scrape up to each bound. The 95th of 100 is halfway from 2 to 4, or 3/4 from 1 to 4.
GROWTH = {1: 80, 2: 90, 4: 100, math.inf: 100}


def parts(scrape, *bounds):
    totals, times = [GROWTH[b] * scrape for b in bounds], [60 * scrape * SECOND] * len(bounds)
    columns = np.array(totals, float), np.array(times)
    return Parts(*columns, bounds=np.array(bounds, float), mean=False, whole=False)
