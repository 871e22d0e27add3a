// Tag attrition with F by age. A step's chances are worked out once for each tag type and age.
#include <TMB.hpp>
#include "common.h"

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(stick);
  DATA_IVECTOR(sex_age); DATA_VECTOR(females); DATA_VECTOR(males);
  DATA_IVECTOR(study_age); DATA_VECTOR(study_M);
  DATA_IVECTOR(age); DATA_IVECTOR(type); DATA_VECTOR(released);
  DATA_ARRAY(caught);   // groups by liberty by fleets
  DATA_MATRIX(reporting); DATA_VECTOR(initial_loss); DATA_VECTOR(chronic_loss);
  DATA_MATRIX(basis);   // ages by knots
  DATA_SCALAR(smoothing);
  PARAMETER_VECTOR(theta);
  PARAMETER_MATRIX(log_F);  // knots by fleets

  Population<Type> population(stick, theta);
  Type nll = population.auxiliary(sex_age, females, males, study_age, study_M);
  for (int k = 1; k < log_F.rows(); k++)
    for (int g = 0; g < 2; g++) nll -= dnorm(log_F(k, g), log_F(k - 1, g), smoothing, true);

  int ages = stick.rows();
  matrix<Type> F = (basis * log_F).array().exp(), survives(2, ages);
  array<Type> returned(2, ages, 2);
  for (int t = 0; t < 2; t++)
    for (int a = 0; a < ages; a++) {
      Type other = chronic_loss(t) + F(a, 0) + F(a, 1), p = population.female(a);
      Type Zf = population.M_female(a) + other, Zm = population.M_male(a) + other, Sf = exp(-Zf), Sm = exp(-Zm);
      survives(t, a) = p * Sf + (1 - p) * Sm;
      Type at_risk = p * (1 - Sf) / Zf + (1 - p) * (1 - Sm) / Zm;
      for (int g = 0; g < 2; g++) returned(t, a, g) = reporting(t, g) * F(a, g) * at_risk;
    }

  for (int c = 0; c < age.size(); c++) {
    Type alive = 1 - initial_loss(type(c)), unseen = 1, left = released(c);
    for (int l = 0; l < caught.dim(1); l++) {
      for (int g = 0; g < 2; g++) {
        Type p = alive * returned(type(c), age(c) + l, g);
        unseen -= p;
        if (caught(c, l, g) > 0) { nll -= caught(c, l, g) * log(p); left -= caught(c, l, g); }
      }
      alive *= survives(type(c), age(c) + l);
    }
    nll -= left * log(unseen);
  }
  return nll;
}
