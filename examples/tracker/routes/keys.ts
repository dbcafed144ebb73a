import express, { type Request, Router } from 'express'
import { contextOf, tenantIdOf } from 'tenantry/express'
import { z } from 'zod'
import type { Data } from '../database.js'
import { Name, parse, refusal } from '../input.js'

/** A program and a member of staff on a visit come by a key, and so have a `clientId`. Neither looks after keys. */
const personOf = (req: Request): string => {
  const { userId, clientId } = contextOf(req).principal ?? {}
  if (userId === undefined || clientId !== undefined) throw refusal(403, 'Only a user who has signed in can do that.')
  return userId
}

/** Everyone makes keys that act as themselves. Whoever manages the members sees, and may revoke, all of them. */
export const keyRoutes = ({ tenantry: { apiKeys, permissions } }: Data): Router =>
  Router()
    .get('/', async (req, res) => {
      const all = await permissions.isGranted(contextOf(req), 'tenantry:roles')
      res.json(await apiKeys.list(tenantIdOf(req), all ? {} : { userId: personOf(req) }))
    })
    .post('/', express.json(), async (req, res) => {
      const { name, scope } = parse(req.body, { name: Name, scope: z.enum(['projects.read', 'projects.write']) })
      const key = { tenantId: tenantIdOf(req), userId: personOf(req), name, scopes: [scope] }
      res.status(201).json(await apiKeys.create(key, { as: contextOf(req) }))
    })
    .delete('/:id', async (req, res) => {
      await apiKeys.revoke({ tenantId: tenantIdOf(req), id: req.params.id }, { as: contextOf(req) })
      res.sendStatus(204)
    })
