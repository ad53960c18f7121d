"""A Celery application with a Redis broker and result backend, in two databases of the one address."""
import os
import sys

from celery import Celery, chord

ADDRESS = os.environ["QUEUE_URL"]
app = Celery("celery_app", broker=f"{ADDRESS}/1", backend=f"{ADDRESS}/2")


@app.task(name="double")
def double(number):
    return 2 * number


@app.task(name="total")
def total(numbers):
    return sum(numbers)


if __name__ == "__main__":
    for line in sys.stdin:
        print(chord(double.s(number) for number in range(int(line)))(total.s()).get(timeout=90), flush=True)
