"""`report.html`: one interactive file that needs no network.

`content.py` gives the problem and its schedules as compact data, and `assembly.py` packs that into
the template with the scripts. All that a planner may ask about one lot is worked out in the
browser, on demand: for every lot of every schedule it would take longer than the search.

| Script       | Job                                                            |
| ------------ | -------------------------------------------------------------- |
| `dom.js`     | Elements, tables and unpacking; the replay's page uses it too  |
| `format.js`  | Numbers, lengths and clock times                               |
| `model.js`   | The data as objects: lots, operations, machines and batches    |
| `waits.js`   | Why a lot waits, and why it is late                            |
| `words.js`   | Sentences on waits and batches, with links to what they name   |
| `axis.js`    | The time axis, and the strips for price and power              |
| `chart.js`   | The Gantt chart                                                |
| `details.js` | The lot, recipe or machine that was found                      |
| `lists.js`   | The bill, late lots, changes and dispatch lists                |
| `front.js`   | The plot of the front                                          |
| `main.js`    | The controls                                                   |
"""
