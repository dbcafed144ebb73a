import { setTimeout as sleep } from 'node:timers/promises'
import request from 'supertest'
import { buildConsole } from '../support/console.js'
import { checkout, scratchFolder } from '../support/packed.js'
import { startProgram } from '../support/program.js'

export const webhookSecret = 'whsec_test'

/** Runs the tracker as `npm start` does, by default on a new SQLite database. */
export const startTracker = async (env = {}, ready = /running at \S+\n/) => {
  await buildConsole()
  const defaults = { DATABASE_URL: '', PORT: '0', TRACKER_DATA: scratchFolder(), STRIPE_WEBHOOK_SECRET: webhookSecret }
  const options = { cwd: checkout, env: { ...process.env, ...defaults, ...env } }
  const program = await startProgram(['--import=tsx', 'examples/tracker/main.ts'], options, ready)
  const origin = /running at (\S+)/.exec(program.output)[1]
  const standIn = () => request(/Stripe is at (\S+)/.exec(program.output)[1])
  const users = (await request(origin).get('/demo/users').expect(200)).body

  const tokenOf = (userId) => users.find(({ id }) => id === userId).token
  const bearing = (token, tenantId?) =>
    request.agent(origin).set({ Authorization: `Bearer ${token}`, ...(tenantId && { 'X-Tenant-Id': tenantId }) })
  const as = (userId, tenantId?) => bearing(tokenOf(userId), tenantId)

  const invite = (inviter, userId, role) =>
    inviter.post('/api/invitations').send({ email: `${userId}@example.com`, role })
  const join = async (inviter, userId, role) => {
    const { secret } = (await invite(inviter, userId, role).expect(201)).body
    await as(userId).post('/api/invitation/accept').send({ secret }).expect(200)
  }
  const signUp = async (name, userId = 'newcomer') => {
    const { id } = (await as(userId).post('/api/sign-up').send({ name }).expect(201)).body
    return { id, owner: as(userId, id) }
  }
  const addProject = async (user, name) => (await user.post('/api/projects').send({ name }).expect(201)).body.id

  const stripe = {
    trouble: (trouble) => standIn().put('/demo/trouble').send(trouble).expect(200),
    setStatus: (tenantId, status) => standIn().put(`/demo/customers/${tenantId}/${status}`).expect(200),
    statusesOf: async (customer) =>
      (await standIn().get('/v1/subscriptions').query({ customer, status: 'all' }).expect(200)).body.data.map(
        ({ status }) => status,
      ),
  }
  return { ...program, origin, tokenOf, bearing, as, invite, join, signUp, addProject, stripe }
}

/** For what follows an answer: a webhook, or a consumer of events. */
export const eventually = async (check) => {
  for (const deadline = Date.now() + 30_000; ; await sleep(25)) {
    try {
      return await check()
    } catch (error) {
      if (Date.now() > deadline) throw error
    }
  }
}
