// A subgraph that owns reviews, and adds them to the products of another.
import {
  type CanActivate, type ExecutionContext, Injectable, Module, type Type, UseGuards
} from '@nestjs/common'
import { HttpAdapterHost } from '@nestjs/core'
import {
  Args, Context, Directive, Field, GqlExecutionContext, GraphQLModule, ID, InputType, Mutation, ObjectType, Parent,
  Query, ResolveField, ResolveReference, Resolver, Subscription
} from '@nestjs/graphql'
import { IsString, MinLength } from 'class-validator'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { fromDeliver } from 'fastify-graphql-deliver'
import { DeliverDriver, type DeliverDriverConfig } from 'fastify-graphql-deliver/nestjs'

interface ReviewsContext {
  req: FastifyRequest
  user?: string
}

@ObjectType()
@Directive('@key(fields: "id")')
class Product {
  @Field(() => ID) id!: string
}

@ObjectType()
@Directive('@key(fields: "id")')
class Review {
  @Field(() => ID) id!: string
  @Field() text!: string
  @Field() product!: Product
}

@InputType()
class NewReview {
  @Field(() => ID) @IsString() productId!: string
  @Field() @MinLength(2) text!: string
}

@Injectable()
class SignIn implements CanActivate {
  canActivate (execution: ExecutionContext): boolean {
    const context = GqlExecutionContext.create(execution).getContext<ReviewsContext>()
    context.user = context.req.headers.authorization
    return Boolean(context.user)
  }
}

@Injectable()
class Reviews {
  readonly all: Review[] = [{ id: 'r1', text: 'Sturdy', product: { id: 'p1' } }]

  constructor (private readonly host: HttpAdapterHost) {}

  async add ({ productId, text }: NewReview): Promise<Review> {
    const review = { id: `r${this.all.length + 1}`, text, product: { id: productId } }
    this.all.push(review)
    const fastify = this.host.httpAdapter.getInstance<FastifyInstance>()
    await fastify.deliver({ field: 'reviewed', subscriptionObject: review })
    return review
  }
}

@Resolver(() => Review)
class ReviewsResolver {
  constructor (private readonly store: Reviews) {}

  @Query(() => [Review])
  reviews (): Review[] {
    return this.store.all
  }

  @Mutation(() => Review)
  review (@Args('input') input: NewReview): Promise<Review> {
    return this.store.add(input)
  }

  @UseGuards(SignIn)
  @Subscription(() => Review, {
    filter: (review: Review, { productId }) => review.product.id === productId,
    resolve: (review: Review) => review
  })
  reviewed (@Args('productId', { type: () => ID }) _productId: string): AsyncIterable<unknown> {
    return fromDeliver()
  }

  @ResolveField(() => String)
  reader (@Context() context: ReviewsContext): string {
    return context.user!
  }

  @ResolveReference()
  resolveReference ({ id }: { id: string }): Review | undefined {
    return this.store.all.find((review) => review.id === id)
  }
}

@Resolver(() => Product)
class ProductsResolver {
  constructor (private readonly store: Reviews) {}

  @ResolveField(() => [Review])
  reviews (@Parent() { id }: Product): Review[] {
    return this.store.all.filter(({ product }) => product.id === id)
  }
}

export function reviewsModule (options: Partial<DeliverDriverConfig>): Type {
  @Module({
    imports: [GraphQLModule.forRoot<DeliverDriverConfig>({ driver: DeliverDriver, ...options })],
    providers: [Reviews, ReviewsResolver, ProductsResolver]
  })
  class ReviewsModule {}
  return ReviewsModule
}
