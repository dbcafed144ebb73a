import { randomUUID } from 'node:crypto'
import express, { type Request, Router } from 'express'
import { createContext } from 'tenantry'
import { identityOf, requireIdentity } from 'tenantry/express'
import { z } from 'zod'
import type { Data, Db, Tx } from '../database.js'
import { authenticate } from '../identity.js'
import { Name, parse, refusal } from '../input.js'
import { addProject } from './projects.js'
import { nameOfTenant } from './tenant.js'

const trialMs = 14 * 86_400_000

/** Stores a tenant on a trial, its owner and its first project. */
export const signUp = async (tx: Tx, db: Db, tenant: { id: string; name: string }, userId: string): Promise<void> => {
  const by = createContext({ tenantId: tenant.id, principal: { userId } })
  const trial = { edition: 'pro', until: new Date(Date.now() + trialMs) }
  await tx.tenants.create({ ...tenant, edition: 'free', trial }, { by })
  await tx.members.add({ tenantId: tenant.id, userId }, ['owner'], { by })
  await addProject(tx, db, by, 'Get started')
}

const userOf = (req: Request) => {
  const { principal, tenantless } = identityOf(req)
  const { userId, claims: { email, email_verified } = {} } = principal
  if (!tenantless || userId === undefined || typeof email !== 'string' || email_verified !== true)
    throw refusal(403, 'Only a customer with a verified address can join a tenant.')
  return { userId, verifiedEmail: email }
}

/** The caller is in no tenant yet, so these come before `requestContext`. */
export const joiningRoutes = ({ tenantry, write }: Data): Router =>
  Router()
    .use(['/sign-up', '/invitation'], requireIdentity(authenticate), express.json())
    .post('/sign-up', async (req, res) => {
      const [{ userId }, tenant] = [userOf(req), { id: randomUUID(), ...parse(req.body, { name: Name }) }]
      await write(createContext({ tenantId: tenant.id }), (tx, db) => signUp(tx, db, tenant, userId))
      res.status(201).json(tenant)
    })
    .post('/invitation/find', async (req, res) => {
      const { secret } = parse(req.body, { secret: z.string() })
      const { tenantId, email, roles } = await tenantry.invitations.find(secret)
      res.json({ name: await nameOfTenant(tenantry, tenantId), email, roles })
    })
    .post('/invitation/accept', async (req, res) => {
      const { secret } = parse(req.body, { secret: z.string() })
      res.json(await tenantry.invitations.accept(secret, userOf(req)))
    })
