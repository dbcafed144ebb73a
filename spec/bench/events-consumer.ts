// The other process of events.bench.ts: an idle consumer, which reports how long after its commit each event came.
import { appOn } from '../events/support.js'
import { storeAt } from '../store/support/databases.js'
import { now } from './store-processes.js'

const app = appOn(await storeAt(JSON.parse(process.argv[2])))
await app.events.consume('latency', ({ data }) => process.send(now() - data))
process.once('disconnect', () => app.close())
process.send('ready')
