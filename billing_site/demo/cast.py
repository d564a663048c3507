"""The demo's made-up customers: on which day of the year each arrives, and what they go on to do."""

from typing import NamedTuple

DAYS = 364
CITIES = {"29": "Bengaluru", "27": "Pune", "32": "Kochi", "07": "New Delhi", "33": "Chennai", "19": "Kolkata"}
ABROAD = {"Dana Weber": "DE", "Sam Carter": "US", "Mei Tan": "SG"}
BUSINESSES = {
    "Monsoon Studio": "27ZZZCZ0003Z1ZY",
    "Banyan Books": "33ZZZCZ0006Z1Z2",
    "Kaveri Textiles": "29ZZZCZ0007Z1ZQ",
    "Peacock Press": "07ZZZCZ0008Z1ZV",
}
# By the name of a reason: what those who gave it also wrote.
COMMENTS = {"missing_features": "We need AVIF.", "unused": "The project that needed it is over."}

# A day, a name, and their steps. A step is a method of `Shopper` with its arguments, after "+N" if it is N days later.
# Whatever the month's length, the renewal of day 333 or of day 335 is being retried when the year ends.
_LIVES = """
2 Asha Rao: subscribe, +40 pack, +110 pack, +160 pack
6 Vikram Mehta: pack, +70 pack, +95 subscribe, +150 pack
11 Lakshmi Nair: subscribe, +140 cancel too_expensive
19 Imran Qureshi: idle_trial
27 Gurpreet Kaur: trial, +70 bank declines, +7 bank pays
38 Ananya Das: pack, +2 refund
44 Rohan Kulkarni: subscribe, +105 upgrade, +130 downgrade
52 Meera Iyer: buy_pass, +33 buy_pass, +35 subscribe annual
63 Dana Weber: subscribe
69 Kabir Singh: trial, +9 cancel missing_features
77 Divya Menon: subscribe, +85 bank declines
86 Arjun Reddy: pack, +90 pack, +120 pack
95 Monsoon Studio: team 2, +140 team_grows 3
104 Zoya Ali: trial, +100 cancel unused
112 Nikhil Joshi: idle_trial, +15 subscribe, +118 bank declines, +5 bank pays
123 Pooja Shah: pack
131 Tenzin Dolma: subscribe, +75 cancel too_expensive
140 Sam Carter: pack, +60 subscribe, +110 cancel
149 Ritu Verma: trial
152 Banyan Books: proforma, +9 transfer
158 Joseph Thomas: idle_trial
166 Sneha Patil: subscribe, +60 bank declines, +3 bank pays, +50 upgrade
175 Manish Gupta: subscribe annual
183 Kavya Shetty: pack, +45 pack, +1 refund, +100 pack
191 Aditya Bose: trial, +80 cancel switched_service
199 Neha Kapoor: team 1, +105 downgrade
207 Rahul Pillai: idle_trial, +20 buy_pass
214 Ishita Sen: subscribe, +130 pause
222 Omar Siddiqui: pack, +35 subscribe, +88 bank declines
229 Tara Hegde: trial, +12 cancel too_expensive
236 Mei Tan: team 1
243 Farhan Sheikh: subscribe, +58 bank declines, +5 bank pays
250 Priya Raman: trial
257 Devika Bhat: idle_trial
263 Harsh Agarwal: subscribe, +82 cancel unused
266 Kaveri Textiles: team_proforma 1, +12 transfer_less_tds, +6 correct_address
270 Anjali Kurian: pack, +50 pack
276 Suresh Naidu: team 2
282 Nandini Ghosh: trial
288 Yusuf Khan: subscribe annual
294 Bhavna Desai: idle_trial
301 Karthik Subramanian: subscribe, +40 bank declines
306 Simran Gill: trial
311 Mohan Prasad: pack, +30 pack
316 Leela Fernandes: subscribe, +29 bank declines, +3 bank pays
321 Tarun Malhotra: idle_trial, +16 subscribe
326 Aisha Begum: trial, +10 cancel missing_features
331 Gautam Saxena: team 2
333 Harish Bhat: subscribe, +9 bank declines
335 Rekha Yadav: subscribe, +9 bank declines
341 Siddharth Jain: trial
345 Jaya Krishnan: pack, +16 dispute
349 Varun Chopra: subscribe annual
353 Noor Hussain: pack, +1 refund
356 Pranav Gokhale: trial
358 Peacock Press: team_proforma 3
359 Shreya Mishra: idle_trial
361 Deepak Rawat: subscribe
363 Uma Venkat: pack
363 Ravi Teja: subscribe
364 Elsa George: pack
"""


class Step(NamedTuple):
    """One thing that a customer does."""

    day: int
    name: str
    action: str
    arguments: list[str]


def steps() -> list[Step]:
    """Return everything that the customers do, in order."""
    found = []
    for line in _LIVES.strip().splitlines():
        arrival, _, life = line.partition(": ")
        first_day, name = arrival.split(" ", 1)
        day = int(first_day)
        for step in life.split(", "):
            words = step.split()
            if words[0].startswith("+"):
                day += int(words.pop(0))
            found.append(Step(day, name, words[0], words[1:]))
    return sorted(found, key=lambda step: step.day)
