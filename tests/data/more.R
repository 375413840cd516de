# Writes expected-more.json, and the simulated data that it describes. Run it in this folder.
# Needs Debian's r-cran-{lme4,sandwich,survival,mass,flexmix,jsonlite,haven}.
suppressMessages({library(lme4); library(sandwich); library(survival); library(MASS); library(flexmix)
                  library(jsonlite)})
set.seed(1)
coefs <- function(m) list(coef = as.list(coef(summary(m))[, 1]), se = as.list(coef(summary(m))[, 2]))
single <- function(m) c(coefs(m), list(loglik = as.numeric(logLik(m))))
mixed <- function(m) c(list(formula = deparse1(formula(m)), n = nobs(m), aic = AIC(m), bic = BIC(m),
                            singular = isSingular(m)), single(m),
                       list(variances = as.data.frame(VarCorr(m))[c("grp", "var1", "var2", "vcov")]))
save_csv <- function(d, name) { write.csv(d, gzfile(name), row.names = FALSE); read.csv(name) }
# glmer's default tolerance for the conditional modes leaves errors of 0.01 in its log-likelihood.
tight <- glmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-8, maxfun = 1e5), tolPwrss = 1e-13)
out <- list()

d <- expand.grid(method = c("a", "b", "c"), rep = 1:25, condition = 1:30)
d$dataset <- (d$condition - 1) * 25 + d$rep
d$x <- d$condition %% 3
effect <- matrix(rnorm(90, sd = 0.8), 30)
eta <- -0.5 + 0.4 * d$x + 0.5 * (d$method != "a") + effect[cbind(d$condition, as.integer(d$method))] + rnorm(750)[d$dataset]
d$y <- rbinom(nrow(d), 1, plogis(eta))
d <- save_csv(d[runif(nrow(d)) > 0.05, ], "binary.csv.gz")
for (link in c("logit", "probit")) for (random in c("(1 | dataset) + (method | condition)", "(1 | dataset)", "(1 | condition)"))
  out$glmer <- c(out$glmer, list(c(link = link, mixed(glmer(as.formula(paste("y ~ method + x +", random)), d, binomial(link), control = tight)))))

d <- read.csv("precision.csv.gz"); d <- d[d$rep <= 5, ]
d$method <- factor(d$method, c("unadjusted", "adjusted"))
m <- lm(100 * log(se) ~ method + factor(r), d, weights = sqrt(n))
out$wls <- c(single(m), list(r2 = summary(m)$r.squared),
             sapply(c("HC0", "HC1", "HC2", "HC3"), function(type) as.list(sqrt(diag(vcovHC(m, type)))), simplify = FALSE))

treated <- rbinom(300, 1, 0.5); time <- (rexp(300) / (0.1 * exp(-0.5 * treated)))^(1 / 1.5)
d <- save_csv(data.frame(treated, time = pmin(time, 5), event = as.integer(time < 5)), "survival.csv.gz")
hazard_ratio <- function(m) {  # from the accelerated failure time form, by the delta method
  b <- unname(coef(m)[2]); v <- vcov(m); gradient <- c(0, -1, b)[seq_len(nrow(v))] / m$scale
  c(-b / m$scale, sqrt(drop(gradient %*% v %*% gradient)))
}
m <- coxph(Surv(time, event) ~ treated, d)
out$survival <- list(Exponential = hazard_ratio(survreg(Surv(time, event) ~ treated, d, dist = "exponential")),
                     Weibull = hazard_ratio(survreg(Surv(time, event) ~ treated, d)), Cox = unname(c(coef(m), sqrt(vcov(m)))))

d <- data.frame(row = 1:600, g = rep(c("a", "b", "c"), 200), x = round(runif(600), 2))
d$y <- rpois(600, exp(0.5 + 0.4 * (d$g == "b") + d$x + rnorm(600, sd = 0.7)))
d <- save_csv(d, "overdispersed.csv.gz")
m <- glm.nb(y ~ g + x, d)
out$negative_binomial <- c(single(m), list(theta = m$theta))
m <- glmer(y ~ g + x + (1 | row), d, poisson, nAGQ = 25, control = tight)
sd <- getME(m, "theta"); eta <- predict(m, re.form = NA)
loglik <- sum(log(mapply(function(y, e) integrate(function(z) dpois(y, exp(e + sd * z)) * dnorm(z), -9, 9, rel.tol = 1e-10)$value, d$y, eta)))
out$poisson_lognormal <- c(coefs(m), list(loglik = loglik, sd = unname(sd)))

d <- expand.grid(rep = 1:15, point = 1:30); d$x <- (d$point %% 5) / 4; class <- d$point > 18
d$count <- rpois(450, exp(ifelse(class, 2 - d$x, 0.5 + d$x)))
d$binary <- rbinom(450, 1, plogis(ifelse(class, 1.5 - d$x, -2 + 1.5 * d$x)))
d <- save_csv(d, "classes.csv.gz")
mixture <- function(formula, family) {
  m <- stepFlexmix(formula, data = d, k = 2, nrep = 20, model = FLXMRglm(family = family), verbose = FALSE, control = list(tolerance = 1e-12))
  order <- order(-prior(m)); errors <- sapply(refit(m)@components[[1]], function(part) part[, 2])
  list(loglik = as.numeric(logLik(m)), shares = prior(m)[order], coef = c(parameters(m)[, order]), se = c(errors[, order]))
}
out$poisson_mixture <- mixture(count ~ x | point, "poisson")
out$logistic_mixture <- mixture(cbind(binary, 1 - binary) ~ x | point, "binomial")
write_json(out, "expected-more.json", auto_unbox = TRUE, digits = 10, pretty = TRUE, na = "null")

# One small table, as R and Stata save it.
d <- expand.grid(method = c("b", "a"), rep = 1:3, rho = c(0.1, 0.3))
d$est <- seq(0.25, 3, by = 0.25); d$se <- c(NA, rep(0.5, 11))
saveRDS(d, "small.rds"); notes <- "not a table"; save(d, notes, file = "small.rda")
other <- d; save(d, other, file = "two-tables.rda")
haven::write_dta(d, "small.dta")
